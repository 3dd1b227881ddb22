from dataclasses import replace

import numpy as np
import pytest

import beamctl
from beamctl.export.merit import report
from beamctl.optimizer.reference.sdp import solve_covariance


def steering(azimuth_deg, elements=8):
    return np.exp(1j * np.pi * np.arange(elements) * np.sin(np.radians(azimuth_deg)))


def with_covariance(design, covariance):
    cost, alpha = design.problem.evaluate(covariance)
    return replace(design, covariance=covariance, cost=cost, alpha=alpha)


@pytest.fixture
def phased_array():
    design = beamctl.design(8, 8, [20], 6, quiet=[(-60, -40)])
    return with_covariance(design, np.outer(steering(20), steering(20).conj()) / 8)


def test_a_phased_array_has_its_textbook_figures(phased_array):
    def level_db(azimuth_deg):
        return 10 * np.log10(abs(steering(azimuth_deg).conj() @ steering(20)) ** 2 / 8)

    figures = report(phased_array)
    assert figures.gain_db == pytest.approx([10 * np.log10(8)])
    assert figures.peak_sidelobe_db == pytest.approx(-12.80, abs=0.01)
    assert figures.ripple_db == pytest.approx(level_db(20) - level_db(17))
    assert figures.quiet_peak_db == pytest.approx(max(map(level_db, range(-60, -39))), abs=0.02)
    assert figures.range_peak_sidelobe_db is None


def test_a_barker_code_has_its_textbook_range_sidelobes():
    design = beamctl.design(8, 8, [0])
    barker = np.tile([0, 0, 0, 0, 0, 1, 1, 0, 0, 1, 0, 1, 0], (8, 1))
    figures = report(design, beamctl.Waveform(barker, 1, 0.0, design.mask, 1.0))
    assert figures.range_peak_sidelobe_db == pytest.approx([20 * np.log10(1 / 13)])
    assert figures.range_integrated_sidelobe_db == pytest.approx([10 * np.log10(12 / 169)])


def test_correlation_is_one_for_one_signal_and_zero_for_orthogonal_beams(phased_array):
    design = beamctl.design(8, 8, [0, 30])
    one_signal = report(with_covariance(design, phased_array.covariance))
    assert one_signal.cross_correlation == pytest.approx(np.ones((2, 2)))
    even = report(with_covariance(design, np.eye(8, dtype=complex) / 8))
    assert even.cross_correlation == pytest.approx(np.eye(2), abs=1e-12)


@pytest.mark.parametrize("blend", [0, 0.2, 1])
def test_the_gap_covers_the_true_excess_and_little_more(blend):
    design = beamctl.design(
        mask="1101101",
        targets=[-40, 15],
        gains=[1, 0.8, 1, 1.2, 1, 1, 0.9],
        quiet=[(50, 70, 5)],
        search_floor=0.2,
        power=4,
    )
    best = solve_covariance(design.problem, design.mask)
    spoilt = with_covariance(design, (1 - blend) * best + blend * np.diag(np.diag(best)))
    excess = 1 - design.problem.evaluate(best)[0] / spoilt.cost
    figures = report(spoilt)
    assert figures.gap_over == "this mask"
    assert excess - 1e-6 <= figures.optimality_gap <= excess + 1e-3


def test_the_gap_of_exact_is_over_all_masks():
    design = beamctl.design(8, 5, [-20, 30], method="exact")
    figures = report(design)
    assert figures.gap_over == "all masks"
    assert figures.optimality_gap == pytest.approx(1 - design.lower_bound / design.cost)


def test_the_gap_of_exact_on_a_given_mask_is_over_that_mask_alone():
    design = beamctl.design(mask="11111000", targets=[-20, 30], method="exact")
    assert report(design).gap_over == "this mask"


def test_the_search_pattern_is_flat_and_has_no_sidelobe():
    figures = report(beamctl.design(8, 5))
    assert (figures.peak_sidelobe_db, figures.optimality_gap) == (None, 0)
    assert figures.ripple_db == pytest.approx(0, abs=1e-9)
