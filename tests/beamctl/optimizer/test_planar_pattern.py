"""The objective `pattern` on planar arrays, and on elements that have patterns."""

import cvxpy as cp
import numpy as np
import pytest

import beamctl
from beamctl import QuietSector, Target
from beamctl.model import geometry
from beamctl.model.array import Array
from beamctl.model.goal import Goal
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from beamctl.optimizer.reference.sdp import solve_covariance
from support import oracle
from support.methods import HAS_ECOS

TARGETS = [Target(-25, elevation_deg=15), Target(30, weight=0.7, elevation_deg=-20)]
JITTER = np.random.default_rng(0).uniform(-0.1, 0.1, (12, 2))
SCATTERED = np.array([(m % 4, m // 4) for m in range(12)]) / 2 + JITTER
QUIET = [QuietSector(50, 70, 30, elevation_from_deg=10, elevation_to_deg=40)]


@pytest.fixture(scope="module")
def arrays(tmp_path_factory):
    """Each way that the kernels have: lags in two dimensions and in one, and no lags."""
    path = tmp_path_factory.mktemp("patterns") / "line.csv"
    rows = [
        f"{m},{at},{3 * np.cos(at / 60 + m) - 3},{m * (at / 9 - 180 * np.sin(np.radians(at)))}"
        for m in range(12)
        for at in range(-90, 91)
    ]
    path.write_text("\n".join(["element,azimuth_deg,gain_db,phase_deg", *rows]))
    return {
        "grid": {"rows": 3},
        "column": {"rows": 12},
        "patches": {"rows": 4, "element_cosine_power": 2, "gains": 1 + JITTER[:, 0]},
        "line of patches": {"element_cosine_power": 1.5, "mirrored": True},
        "scattered": {"positions_wavelengths": SCATTERED.tolist(), "gains": 1 + JITTER[:, 1]},
        "measured": {"pattern_file": path},
    }


KINDS = ("grid", "column", "patches", "line of patches", "scattered", "measured")


def gain_db(covariance, xy, azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    a = np.exp(2j * np.pi * xy @ [np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    return 10 * np.log10((a.conj() @ covariance @ a).real / np.trace(covariance).real)


@pytest.mark.parametrize("extras", [{}, {"quiet": QUIET, "search_floor": 0.2}])
@pytest.mark.parametrize("kind", KINDS)
def test_a_fixed_mask_is_within_a_thousandth_of_the_sdp_and_its_figures_are_true(
    arrays, kind, extras
):
    design = beamctl.design(targets=TARGETS, mask="110111010111", **arrays[kind], **extras)
    problem, waveform = design.problem, beamctl.synthesize(design, 16, 3)
    oracle.assert_feasible(design, 9)
    assert (design.cost, design.alpha) == pytest.approx(problem.evaluate(design.covariance))
    best, _ = problem.evaluate(solve_covariance(problem, design.mask))
    assert design.cost == pytest.approx(best, rel=1e-3)
    assert 0.99 * best < problem.mask_bound(design) < 1.00001 * best
    on_air = problem.array.on_air(waveform.mask, waveform.codes, 3)
    assert waveform.cost == pytest.approx(problem.evaluate(on_air @ on_air.conj().T)[0])
    for factor, told in ((design.factor, design.gain_db), (on_air, waveform.gain_db)):
        assert told == pytest.approx(problem.array.gain_db(factor, [-25, 30], [15, -20]))


def test_the_error_is_a_mean_over_solid_angle():
    """Against the SDP written out on a finer grid of another shape, with sharp cones."""
    xy = np.array([(m % 3, m // 3) for m in range(9)]) / 2
    design = beamctl.design(9, 9, [Target(20, 50, elevation_deg=-15)], rows=3, power=9)
    forward, around = np.meshgrid(np.arange(0.5, 150) / 150, np.radians(np.arange(0, 360, 2)))
    forward, around = forward.ravel(), around.ravel()  # equal steps of both are equal solid angles
    u, v = np.sqrt(1 - forward**2) * [np.cos(around), np.sin(around)]
    azimuth, elevation = np.radians([20, -15])
    level = np.cos(elevation) * (forward * np.cos(azimuth) + u * np.sin(azimuth))
    cone = level + v * np.sin(elevation) > np.cos(np.radians(25))
    a = np.exp(2j * np.pi * np.column_stack([u, v]) @ xy.T)
    products = (a.conj()[:, :, None] * a[:, None, :]).reshape(len(a), -1)
    terms = np.column_stack([products.real, -products.imag, -4.5 * cone / cone.mean()])
    triangle = np.linalg.qr(terms / np.sqrt(len(a)), mode="r")
    r = cp.Variable((9, 9), hermitian=True)
    entries = cp.hstack([cp.vec(cp.real(r), order="C"), cp.vec(cp.imag(r), order="C"), 1])
    cost = cp.sum_squares(triangle @ entries)
    best = cp.Problem(cp.Minimize(cost), [r >> 0, cp.real(cp.diag(r)) == 1]).solve(cp.SCS, eps=1e-7)
    r.value = design.covariance
    assert cost.value == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("side", "active", "spacing", "least_db"),
    [(4, 10, 0.5, 5), (4, 16, 0.5, 6), (4, 10, 0.8, 4), (8, 32, 0.5, 9), (16, 128, 0.5, 10)],
)
def test_the_power_goes_to_the_targets_and_not_out_of_sight(side, active, spacing, least_db):
    engine = Engine(Array(geometry.grid(side**2, side, spacing)), Options(active))
    goal = Goal(tuple(target.beam(20) for target in TARGETS))
    design = engine.design(goal, Budget(side**2 / 2, repeatable=True))
    xy = spacing * np.array([(m % side, m // side) for m in range(side**2)])
    for target in TARGETS:
        at = target.azimuth_deg, target.elevation_deg
        assert gain_db(design.covariance, xy, *at) > least_db - 2 * (target.weight < 1)
    assert design.cost == pytest.approx(design.problem.evaluate(design.covariance)[0])


def test_a_quiet_region_holds_only_its_own_elevations():
    xy = np.array([(m % 6, m // 6) for m in range(36)]) / 2
    below = QuietSector(-20, 20, 1000, elevation_from_deg=-40, elevation_to_deg=-10)
    request = {"elements": 36, "rows": 6, "targets": [Target(0, elevation_deg=15)]}
    loud, quiet = (beamctl.design(**request, quiet=s).covariance for s in ([], [below]))
    assert gain_db(quiet, xy, 0, 15) > 10
    peaks = [max(gain_db(r, xy, 0, el) for el in range(-40, -9)) for r in (loud, quiet)]
    assert peaks[1] < peaks[0] - 6


@pytest.mark.parametrize("kind", ["grid", "scattered", "measured"])
def test_every_method_serves_them(arrays, kind):
    request = {"elements": 12, "active": 5, "targets": TARGETS, "failed": [1, 2, 7, 8, 11]}
    designs = [
        beamctl.design(**request, **arrays[kind], method=method)
        for method in ["exact", "cyclic", "paper"] + ["admm"] * HAS_ECOS
    ]
    ranks = [design.cost * design.problem.array.handicap(design.mask) for design in designs]
    assert designs[0].stop == "proved"
    assert ranks[1] == pytest.approx(ranks[0], rel=1e-3)
    assert 0.999 * ranks[0] < min(ranks) <= max(ranks) < 1.5 * ranks[0]


def test_a_line_sees_only_u():
    high, level = Target(45, elevation_deg=45), Target(30)
    assert beamctl.design(9, 6, [high]).cost == pytest.approx(beamctl.design(9, 6, [level]).cost)


@pytest.mark.parametrize("array", [{"elements": 272, "rows": 16}, {"spacing_wavelengths": 30}])
def test_an_array_that_is_too_large_is_refused(array):
    with pytest.raises(beamctl.InputError, match="objective pattern"):
        beamctl.design(**{"elements": 64, "rows": 8} | array, targets=[0])
