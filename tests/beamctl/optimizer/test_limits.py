"""Limits hold on the rounded codes as they go on air, under both objectives."""

import re

import numpy as np
import pytest

import beamctl
from beamctl import QuietSector
from support import gains, oracle

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

LINE = gains.grid(15)
SECTOR = gains.steering(LINE, np.linspace(25, 35, 401))
HELD = [QuietSector(25, 35, max_db=-25)]
SCENES = [[-20.0], [-43.0, 54.0], [-50.0, 0.0, 52.0], [-55.0, -31.0, -4.0, 10.0, 58.0]]
BOTH = pytest.mark.parametrize("objective", ["pattern", "gain"])


@pytest.mark.parametrize("targets", SCENES)
def test_a_sector_costs_little_more_than_in_the_sdp(targets):
    made = beamctl.design(15, 10, targets, objective="gain", quiet=HELD)
    samples = beamctl.synthesize(made).samples
    assert gains.gains_db(samples, SECTOR).max() <= -25
    lit = np.hstack([gains.beam(LINE, at)[:, ::20] for at in targets])
    best_db = gains.best_db(made.mask, lit, SECTOR[:, ::16], -25)
    assert best_db - 0.7 < gains.weakest_db(samples, LINE, targets) <= best_db


@BOTH
@pytest.mark.parametrize(("targets", "floor"), [([-50, 0, 52], 0), ([-20], 0.2), ([], 0)])
def test_codes_and_covariance_keep_the_limit_on_a_calibrated_array(objective, targets, floor):
    random = np.random.default_rng(1)
    amplitudes, errors_deg = 10 ** random.normal(0, 0.05, 15), random.uniform(-180, 180, 15)
    request = {"gains": amplitudes, "phase_errors_deg": errors_deg, "search_floor": floor}
    made = beamctl.design(15, 10, targets, objective=objective, quiet=HELD, **request)
    oracle.assert_feasible(made, 10)
    true = (amplitudes / np.median(amplitudes))[:, None] * SECTOR
    levels = (true.conj() * (made.covariance @ true)).sum(
        axis=0
    ).real / made.covariance.trace().real
    assert 10 * np.log10(levels.max()) <= -25
    step_deg = 360 / 64  # the front end takes off whole steps
    left = np.radians(errors_deg - step_deg * np.rint(errors_deg / step_deg))
    on_air = beamctl.synthesize(made).samples * np.exp(1j * left)[:, None]
    assert gains.gains_db(on_air, true).max() <= -25
    assert not targets or gains.gains_db(on_air, gains.steering(LINE, targets)).min() > 1


@BOTH
def test_a_limit_beyond_the_bits_is_named_with_a_level_that_they_keep(objective):
    def synthesise(max_db):
        quiet = [QuietSector(25, 35, max_db=max_db)]
        made = beamctl.design(15, 10, [-20], objective=objective, quiet=quiet, phase_bits=4)
        return beamctl.synthesize(made, phase_bits=4)

    with pytest.raises(beamctl.InputError, match=r"25° to 35°.*-35.*4 bits") as refusal:
        synthesise(-35)
    reached_db = float(re.search(r"reach (\S+) dB", str(refusal.value))[1])
    assert -35 < reached_db < -16  # four bits leave a noise of −19 dB, with peaks 3 dB higher
    assert gains.gains_db(synthesise(reached_db + 3).samples, SECTOR).max() <= reached_db + 3


@BOTH
def test_a_limit_beyond_the_geometry_is_named(objective):
    quiet = [QuietSector(-40, 40, max_db=-20)]
    made = beamctl.design(4, 3, [70], objective=objective, quiet=quiet)
    assert any("max_db" in warning for warning in made.warnings)
    with pytest.raises(beamctl.InputError, match=r"reach -?\d.*too wide"):
        beamctl.synthesize(made)


@BOTH
@pytest.mark.parametrize("targets", SCENES)
def test_range_sidelobes_are_shaped_at_a_small_price(objective, targets):
    made = beamctl.design(15, 10, targets, objective=objective)
    waveform = beamctl.synthesize(made, range_sidelobe_db=-24)
    assert gains.range_sidelobe_db(waveform.samples, gains.steering(LINE, targets)) <= -24
    assert waveform.warnings == ()
    assert waveform.cost < made.cost * (1.1 if objective == "pattern" else 10**0.03)


@BOTH
def test_range_sidelobes_out_of_reach_are_a_warning(objective):
    made = beamctl.design(15, 10, SCENES[2], objective=objective)
    waveform = beamctl.synthesize(made, range_sidelobe_db=-60)
    level_db = gains.range_sidelobe_db(waveform.samples, gains.steering(LINE, SCENES[2]))
    assert f"{level_db:.1f} dB" in waveform.warnings[0]
    assert level_db < -18
    assert waveform.cost < 1.3 * made.cost
