"""The compiled cost against its definition, and what each part of a goal does to the pattern."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beamctl
from beamctl import Target
from support import oracle

TARGETS = (-35, 10, 42)


def decibels(design, azimuth_deg):
    return 10 * np.log10(oracle.power(design.covariance, azimuth_deg))


@pytest.mark.parametrize(
    ("elements", "jitter", "step_deg"),
    [(15, 0, 1), (15, 0.2, 1), (40, 0, 1 / 2), (40, 0.2, 1 / 2), (64, 0, 1 / 3), (128, 0, 1 / 6)],
)
def test_the_cost_is_that_of_the_covariance_on_a_grid_that_follows_the_aperture(
    elements, jitter, step_deg
):
    positions = np.arange(elements) / 2 + np.random.default_rng(0).uniform(-1, 1, elements) * jitter
    active = elements * 2 // 3
    design = beamctl.design(
        elements, active, TARGETS, 14, 2.0, budget_ms=5, positions_wavelengths=positions
    )
    oracle.assert_feasible(design, active)
    expected = oracle.cost(design.covariance, TARGETS, 14, 2.0, positions, step_deg)
    assert (design.cost, design.alpha) == pytest.approx(expected, rel=1e-7)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    data=st.data(),
    elements=st.integers(2, 40),
    spacing=st.sampled_from([0.1, 0.5, 0.7, 2.0]),
    beams=st.lists(
        st.tuples(st.floats(-90, 90), st.floats(1e-3, 180), st.floats(5e-324, 1e3)), max_size=32
    ),
    quiet=st.sampled_from([(), [(-20, 5, 50)], [(-90, 90, 2)], [(3.2, 3.3), (60, 90, 0.5)]]),
    floor=st.sampled_from([0, 0.3]),
    irregular=st.booleans(),
)
def test_any_request_gives_a_feasible_design_whose_cost_is_true(
    data, elements, spacing, beams, quiet, floor, irregular
):
    random = np.random.default_rng(elements)
    active = data.draw(st.integers(1, elements - 1))
    design = beamctl.design(
        elements,
        active,
        [Target(*beam) for beam in beams],
        budget_ms=1,
        positions_wavelengths=spacing * (np.arange(elements) + irregular * random.random(elements)),
        gains=random.uniform(0.5, 2, elements),
        failed=[elements // 2],
        mirrored=irregular,
        power=7,
        quiet=quiet,
        search_floor=floor,
    )
    oracle.assert_feasible(design, active, 7)
    assert not design.mask[elements // 2]
    cost, _ = design.problem.evaluate(design.covariance)
    assert design.cost == pytest.approx(cost, rel=1e-6, abs=1e-6)
    waveform = beamctl.synthesize(design, 9, 3)
    cost, _ = design.problem.evaluate(waveform.samples @ waveform.samples.conj().T / 9)
    assert waveform.cost == pytest.approx(cost, rel=1e-6, abs=1e-6)


def test_a_beam_has_no_mirror_image_and_mirrored_wiring_turns_it_over():
    plain, mirrored = (beamctl.design(15, 10, [25], mirrored=wiring) for wiring in (False, True))
    assert decibels(plain, 25) > decibels(plain, -25) + 10
    assert decibels(mirrored, -25) == pytest.approx(decibels(plain, 25), abs=0.05)


def test_the_cross_term_removes_the_whole_correlation_and_not_its_real_part():
    covariance = beamctl.design(15, 10, TARGETS, 14).covariance
    a = np.array([oracle.steering(np.arange(15) / 2, at) for at in TARGETS])
    fields = a.conj() @ covariance @ a.T
    levels = np.sqrt(np.diag(fields).real)
    assert np.abs(np.triu(fields / np.outer(levels, levels), 1)).max() < 0.03


@pytest.mark.parametrize("apart_deg", [0, 0.5, 4, 8, 9.5, 10.5, 11.5, 13, 20, 45])
def test_crossing_targets_keep_their_gain(apart_deg):
    targets = (0, apart_deg)
    crossed, free = (beamctl.design(15, 10, targets, cross_weight=weight) for weight in (1, 0))
    for at in targets:
        assert decibels(crossed, at) > decibels(free, at) - 1.5


def test_a_beam_narrower_than_the_grid_step_still_forms():
    design = beamctl.design(15, 10, [20.4], width_deg=0.01)
    assert design.alpha > 1
    assert decibels(design, 20.4) > 10 * np.log10(10 / 15) + 1.5


def test_weight_sets_a_beams_height_and_sigma_widens_it():
    weighted = beamctl.design(15, 12, [Target(-30, weight=2), Target(30)], width_deg=24)
    assert decibels(weighted, -30) - decibels(weighted, 30) == pytest.approx(3, abs=1)
    unsure, wide = (
        beamctl.design(15, 10, [Target(0, 20, sigma_deg=5)]),
        beamctl.design(15, 10, [0], 40),
    )
    assert unsure.cost == pytest.approx(wide.cost)


def test_a_quiet_sector_is_quiet():
    loud, quiet = (beamctl.design(15, 10, [-20], quiet=s) for s in ((), [(10, 30, 1000)]))
    peaks = [max(decibels(design, at) for at in range(10, 31)) for design in (loud, quiet)]
    assert peaks[1] < peaks[0] - 8


def test_a_search_floor_keeps_its_share_everywhere_and_no_target_lights_all_alike():
    floored, searching = beamctl.design(15, 10, [25], search_floor=0.25), beamctl.design(15, 10, [])
    for at in range(-90, 91, 3):
        assert oracle.power(floored.covariance, at) >= 0.25 * 10 / 15 - 1e-9
        assert oracle.power(searching.covariance, at) == pytest.approx(10 / 15)
