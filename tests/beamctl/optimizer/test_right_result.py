"""Designs that could be wrong in silence: each is right, or comes with a warning."""

import re

import numpy as np
import pytest

import beamctl
from beamctl import Target
from beamctl.frontend.calibration import Calibration
from beamctl.frontend.interface import Transmission
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from support import oracle
from support.methods import ADMM

HALVES = np.arange(15) / 2


def plan(targets, positions=HALVES, gains=None):
    """10 of 15 from 4 ms of counted work, which is the same on every machine."""
    engine = Engine(Array(tuple(positions), gains=gains), Options(10))
    return engine.plan(Goal(tuple(Beam(at, 20.0) for at in targets)), Budget(4, repeatable=True))


def gain_db(samples, azimuth_deg, positions=None, responses=1):
    radiated = np.reshape(responses, (-1, 1)) * samples
    power = oracle.power(radiated @ radiated.conj().T, azimuth_deg, positions)
    return 10 * np.log10(power / np.sum(np.abs(samples) ** 2))


@pytest.mark.parametrize("spacing", [0.5, 0.52, 0.55, 0.6, 0.7, 0.8, 0.9, 1, 1.5, 3, 10])
@pytest.mark.parametrize("jitter", [0, 0.04])
def test_a_lone_target_is_lit_at_any_spacing(spacing, jitter):
    positions = spacing * np.arange(15) + np.random.default_rng(0).uniform(-jitter, jitter, 15)
    for at in (-60, -35, 0, 10, 45):
        design, waveform = plan([at], positions)
        assert gain_db(waveform.samples, at, positions) > (3 if spacing <= 1 else 0)
        assert design.warnings + waveform.warnings == ()


@pytest.mark.parametrize("method", ["cyclic", "exact", "paper", ADMM])
def test_weak_elements_stay_off(method):
    gains = np.where(np.arange(9) % 3 == 1, 10 ** (-30 / 20), 1)
    assert not beamctl.design(9, 6, [-30, 25], method=method, gains=gains).mask[1::3].any()


def test_weak_elements_lower_the_gain_and_a_common_factor_does_not():
    gains = np.where(np.arange(15) % 3 == 1, 0.1, 1)
    for scale in (1, 5):
        waveform = beamctl.synthesize(beamctl.design(15, 15, [20], gains=scale * gains))
        assert waveform.gain_db == pytest.approx([gain_db(waveform.samples, 20, None, gains)])


@pytest.mark.parametrize("targets", [(25,), (-30, 25), (-50, 0, 50), (-35, 10, 42)])
def test_a_calibration_raises_the_mean_power_on_the_targets(targets):
    blind, changes_db = plan(targets)[1], []
    for gains in 10 ** (np.random.default_rng(0).normal(0, 1.5, (10, 15)) / 20):
        told = plan(targets, gains=tuple(gains))[1]
        for at in targets:
            changes_db.append(
                gain_db(told.samples, at, None, gains) - gain_db(blind.samples, at, None, gains)
            )
    assert np.mean(changes_db) > 0


def test_the_figures_and_the_codes_allow_for_what_calibration_cannot_cancel():
    errors_deg = np.random.default_rng(1).uniform(-180, 180, 15)
    request = {"active": 10, "targets": [-30], "quiet": [(20, 30, 1000)]}

    def radiated(waveform):
        sent = Transmission(0, waveform.mask, waveform.codes, 3, np.eye(15), 1.0)
        at_device = Calibration((1.0,) * 15, tuple(errors_deg)).compensate(sent, 3)
        return at_device.samples * np.exp(1j * np.radians(errors_deg))[:, None]

    design = beamctl.design(**request, phase_errors_deg=errors_deg)
    told, blind = (beamctl.synthesize(d, 64, 3) for d in (design, beamctl.design(**request)))
    on_air = design.problem.array.on_air(told.mask, told.codes, 3)
    assert on_air == pytest.approx(radiated(told) / 8, abs=1e-6)
    assert told.gain_db == pytest.approx([gain_db(radiated(told), -30)], abs=1e-4)
    assert told.cost == pytest.approx(design.problem.evaluate(on_air @ on_air.conj().T)[0])
    peaks = [max(gain_db(radiated(w), at) for at in range(20, 31)) for w in (told, blind)]
    assert peaks[0] < peaks[1] - 3


def test_exact_proves_ordinary_scenes():
    design = beamctl.design(9, 8, [-30, 13, 20], 30, method="exact")
    assert (design.stop, design.cost) == ("proved", pytest.approx(0.0442929, rel=1e-4))
    random = np.random.default_rng(0)
    for _ in range(150):
        elements = random.integers(4, 12)
        targets = random.integers(-65, 66, random.integers(1, 5))
        scene = elements, random.integers(2, elements + 1), targets, random.uniform(8, 60)
        assert beamctl.design(*scene, method="exact").stop == "proved", scene


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"targets": [25, -30], "quiet": [(20, 30)]}, "at 25° gets -.* lies in the quiet sector"),
        ({"targets": [0, 30], "quiet": [(80, 90, 1e4)], "spacing_wavelengths": 1}, "cannot tell"),
        ({"targets": [85]}, "endfire"),
        ({"targets": [40], "spacing_wavelengths": 0.015}, "in metres"),
        ({"targets": [Target(-30, weight=0.01), Target(30)]}, "weight is low"),
        ({"targets": [0], "quiet": [(20, 30, 0.5)]}, "weight of 0.5, which raises its level"),
    ],
)
def test_a_warning_names_the_cause(request_, cause):
    assert re.search(cause, " ".join(beamctl.design(15, 10, **request_).warnings))


def test_one_bit_warns_of_its_mirror_image_unless_that_is_wanted():
    lone, pair = (beamctl.design(15, 10, targets) for targets in ([25], [-25, 25]))
    assert "mirror image" in beamctl.synthesize(lone, 64, 1).warnings[0]
    assert (
        beamctl.synthesize(lone, 64, 2).warnings == beamctl.synthesize(pair, 64, 1).warnings == ()
    )


def test_codes_that_lose_a_target_say_so():
    design = beamctl.design(15, 10, [-50, -15, 20, 55])
    waveform = beamctl.synthesize(design, 1, 2)
    assert min(design.gain_db) > 0 > min(waveform.gain_db)
    assert "codes of 1 samples and 2 bits" in waveform.warnings[0]
