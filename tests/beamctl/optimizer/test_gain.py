"""The objective `gain` in one design, judged by its codes against independent calculations."""

import itertools

import numpy as np
import pytest

import beamctl
from beamctl import QuietSector, Target
from support import gains, oracle

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

LINE = gains.grid(15)
THREE = [-41.0, 3.0, 27.0]
EVERYWHERE = gains.steering(LINE, np.linspace(-90, 90, 721))
# Elements, rows, active, targets, the best known least gain, and a time-shared phased array's.
KNOWN = [
    (15, 1, 10, [(20.5, 0), (54.1, 0)], 8.565, 6.938),
    (15, 1, 10, [(-51.6, 0), (-33.6, 0), (14.5, 0)], 6.405, 5.132),
    (15, 1, 10, [(-7.2, 0), (4.4, 0), (25.6, 0), (39.3, 0)], 5.808, 3.926),
    (16, 4, 10, [(-16.1, 8.2), (19.0, -19.0)], 8.568, 7.169),
    (64, 8, 32, [(24.0, 8.3), (26.3, -4.7), (52.1, -0.9)], 12.895, 10.274),
    (256, 16, 128, [(-14.8, 18.4), (-13.3, 6.5), (20.3, 12.0)], 18.381, 16.175),
]


def design(targets=THREE, elements=15, active=10, **request):
    return beamctl.design(elements, active, targets, objective="gain", **request)


def sent(made, *form):
    return beamctl.synthesize(made, *form).samples


def beams(targets, width_deg=2.0):
    return np.hstack([gains.beam(LINE, at, width_deg=width_deg) for at in targets])


@pytest.mark.parametrize(("elements", "rows", "active", "targets", "best_db", "phased_db"), KNOWN)
def test_codes_reach_the_best_known_gain(elements, rows, active, targets, best_db, phased_db):
    made = design([Target(az, elevation_deg=el) for az, el in targets], elements, active, rows=rows)
    oracle.assert_feasible(made, active)
    reached_db = gains.weakest_db(sent(made), gains.grid(elements, rows), targets)
    assert reached_db > max(best_db - 0.15, phased_db + 1)
    assert -10 * np.log10(made.cost) == pytest.approx(best_db, abs=0.15)


def test_codes_are_near_the_best_of_all_masks():
    random, losses = np.random.default_rng(12), []
    for count in [1, 2, 3, 4, 5] * 6:
        targets = random.uniform(-60, 60, count)
        best = design(targets, method="exact")
        assert best.stop == "proved"
        assert best.cost * 0.998 < best.lower_bound <= best.cost
        losses.append(
            -10 * np.log10(best.cost) - gains.weakest_db(sent(design(targets)), LINE, targets)
        )
    assert min(losses) > -0.01
    assert np.mean(losses) < 0.15
    assert max(losses) < 0.35


def test_exact_agrees_with_an_sdp_on_every_mask():
    xy, targets = gains.grid(6), [-35.0, 20.0]
    lit = np.hstack([gains.beam(xy, at)[:, ::10] for at in targets])
    masks = [np.isin(np.arange(6), on) for on in itertools.combinations(range(6), 4)]
    best_db = max(gains.best_db(mask, lit) for mask in masks)
    made = design(targets, 6, 4, method="exact")
    assert -10 * np.log10(made.cost) == pytest.approx(best_db, abs=0.005)
    assert -10 * np.log10(made.lower_bound) >= best_db - 1e-4


def test_a_proof_that_is_cut_short_keeps_a_true_bound():
    made = design(elements=40, active=20, method="exact", budget_ms=5)
    assert made.stop == "budget"
    assert 1 / 20 - 1e-9 <= made.lower_bound <= design(elements=40, active=20).cost


@pytest.mark.parametrize("width_deg", [2, 25])
def test_one_mask_matches_the_sdp_with_weights_and_widths(width_deg):
    mask, weights = np.array([1, 1, 0, 1, 1, 1, 0, 0, 1, 1, 0, 1, 1, 0, 1]), [1, 0.5, 0.8]
    targets = [Target(at, weight=weight) for at, weight in zip(THREE, weights, strict=True)]
    made = design(targets, mask=mask, width_deg=width_deg)
    best_db = gains.best_db(mask, beams(THREE, width_deg), demands=np.repeat(weights, 21))
    assert -10 * np.log10(made.cost) == pytest.approx(best_db, abs=0.04)
    assert made.problem.evaluate(made.covariance)[0] == pytest.approx(made.cost, rel=0.01)
    assert (
        10 ** (-best_db / 10 - 0.02) < made.problem.mask_bound(made) < 10 ** (-best_db / 10 + 1e-3)
    )


@pytest.mark.parametrize(
    "request_", [{}, {"max_correlation": 0.2}, {"quiet": [QuietSector(50, 60, max_db=-25)]}]
)
def test_cvxpy_cross_checks_it(request_):
    checked = design(solver="clarabel", **request_)
    assert checked.warnings == ()
    assert checked.cost == pytest.approx(design(**request_).cost, rel=0.01)


def test_sigma_widens_the_beam():
    wide, narrow = sent(design([Target(10, sigma_deg=3)])), sent(design([10]))
    assert gains.weakest_db(wide, LINE, [10], 14) > gains.weakest_db(narrow, LINE, [10], 14) + 2


def test_the_search_floor_holds_on_air():
    samples = sent(design([-30, 22], search_floor=0.3))
    assert gains.gains_db(samples, EVERYWHERE).min() > 10 * np.log10(0.3) - 0.5
    plain = 10 ** (gains.weakest_db(sent(design([-30, 22])), LINE, [-30, 22]) / 10)
    assert gains.weakest_db(samples, LINE, [-30, 22]) > 10 * np.log10(0.7 * plain + 0.3) - 0.1


def test_targets_with_their_needs_leave_the_rest_to_the_search():
    samples = sent(design([Target(-30, need_db=4), Target(22, need_db=2)]))
    for at, need_db in ((-30, 4), (22, 2)):
        assert need_db <= gains.weakest_db(samples, LINE, [at]) < need_db + 0.3
    assert gains.gains_db(samples, EVERYWHERE).min() > -2


def test_a_need_frees_power_for_the_other_targets():
    samples = sent(design([Target(THREE[0], need_db=2), *THREE[1:]]))
    assert 1.97 < gains.weakest_db(samples, LINE, THREE[:1]) < 2.5
    plain_db = gains.weakest_db(sent(design()), LINE, THREE[1:])
    assert gains.weakest_db(samples, LINE, THREE[1:]) > plain_db + 0.7


def test_needs_out_of_reach_change_nothing():
    greedy = design([Target(at, need_db=30) for at in THREE])
    assert greedy.cost == pytest.approx(design().cost, rel=0.01)


def test_max_correlation_holds_on_air_between_resolved_targets():
    targets = [*THREE, 28.0]
    pulses = gains.pulses(sent(design(targets, max_correlation=0.1)), gains.steering(LINE, targets))
    correlations = abs(pulses @ pulses.conj().T)
    assert np.triu(correlations[:3, :3], 1).max() <= 0.1
    assert correlations[2, 3] > 0.9


def test_calibration_and_failures_are_designed_for():
    amplitudes = np.where(np.isin(np.arange(15), [2, 6, 11]), 0.1, 1.0)
    errors_deg = np.random.default_rng(3).uniform(-180, 180, 15)
    made = design(gains=amplitudes, phase_errors_deg=errors_deg, failed=[7], phase_bits=3)
    assert not made.mask[[2, 6, 7, 11]].any()
    waveform = beamctl.synthesize(made, 64, 3)
    left_deg = errors_deg - 45 * np.rint(errors_deg / 45)  # the front end takes off whole steps
    on_air = waveform.samples * np.exp(1j * np.radians(left_deg))[:, None]
    true_db = gains.gains_db(on_air, gains.steering(LINE, THREE))
    assert waveform.gain_db == pytest.approx(true_db, abs=1e-3)
    assert gains.weakest_db(on_air, LINE, THREE) > -10 * np.log10(made.cost) - 0.45


def test_coarse_codes_lose_less_than_rounding_alone():
    made = design()
    rounding_db = -20 * np.log10(np.sinc(1 / 4))
    assert (
        gains.weakest_db(sent(made, 64, 2), LINE, THREE) > -10 * np.log10(made.cost) - rounding_db
    )


def test_static_phases_serve_several_targets():
    made = design(length=1)
    assert np.linalg.matrix_rank(made.covariance, 1e-9) == 1
    assert gains.weakest_db(sent(made, 1, 7), LINE, THREE) > -10 * np.log10(design().cost) - 0.45
    assert gains.weakest_db(sent(design(), 1, 7), LINE, THREE) > 10 * np.log10(10 / 3)


@pytest.mark.parametrize("length", [64, 20])
def test_with_no_target_it_lights_everywhere(length):
    assert np.ptp(gains.gains_db(sent(design([]), length), EVERYWHERE)) < 0.3


def test_a_target_in_a_quiet_sector_does_not_darken_the_others():
    made = design([-20, 30], quiet=[(25, 35)])
    samples = sent(made)
    assert gains.weakest_db(samples, LINE, [-20]) > 9
    assert gains.gains_db(samples, gains.steering(LINE, np.arange(25, 36))).max() < -19
    assert "it lies in the quiet sector" in made.warnings[0]


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({"penalty": 0.1}, "penalty"),
        ({"max_error": 0.1}, "max_error"),
        ({"cross_weight": 2}, "cross_weight"),
        ({"method": "paper"}, "method paper"),
        ({"search_floor": 0.2, "length": 1}, "search_floor"),
        ({"max_correlation": 1.5}, "max_correlation"),
    ],
)
def test_options_that_make_no_sense_are_refused_by_name(request_, named):
    with pytest.raises(beamctl.InputError, match=named):
        design(**request_)


def test_the_options_of_gain_are_named_under_pattern():
    with pytest.raises(beamctl.InputError, match="max_correlation"):
        beamctl.design(15, 10, THREE, max_correlation=0.1)
    assert (
        "need_db"
        in beamctl.design(15, 10, [Target(5, need_db=3)], mask="1" * 10 + "0" * 5).warnings[0]
    )


def test_any_request_gives_a_feasible_design_whose_figures_are_true():
    random = np.random.default_rng(7)
    for _ in range(40):
        elements = int(random.integers(2, 20))
        xy = random.uniform(0, 3, (elements, 2)) * [1, random.integers(2)]
        count, active = int(random.choice([1, 2, 5, 32])), int(random.integers(1, elements + 1))
        angles = random.uniform(-90, 90, (count, 2)) * [1, random.integers(2)]
        needs = [random.choice([None, -5.0, 3.0]) for _ in angles]
        targets = [
            Target(az, random.choice([0.01, 2, 40, 180]), 10 ** random.uniform(-3, 3), 0, el, need)
            for (az, el), need in zip(angles, needs, strict=True)
        ]
        made = design(
            targets,
            elements,
            active,
            positions_wavelengths=xy.tolist(),
            quiet=[(10, 20)] * int(random.integers(2)),
            max_correlation=random.choice([None, None, 0.0]),
            length=int(random.choice([1, 5])),
            budget_ms=2,
        )
        oracle.assert_feasible(made, active)
        if count < 32:
            waveform = beamctl.synthesize(made, 5, int(random.choice([1, 6])))
            true_db = gains.gains_db(waveform.samples, gains.steering(xy, *angles.T))
            assert np.maximum(waveform.gain_db, -60) == pytest.approx(
                np.maximum(true_db, -60), abs=1e-3
            )
