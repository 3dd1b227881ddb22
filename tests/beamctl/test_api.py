"""The Python calls as a program uses them."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import beamctl

REQUEST = {"elements": 12, "active": 8, "targets": [-30, 20]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"elements": 1}, "elements must be from 2 to 1024"),
        ({"elements": 12.5}, "elements must be a whole number"),
        ({"active": 13}, "active is 13, but there are 12"),
        ({"active": True}, "active must be a whole number"),
        ({"targets": [math.nan]}, "targets must be finite"),
        ({"targets": "20"}, "targets must be a list"),
        ({"targets": [120, -100]}, "no target is visible"),
        ({"targets": range(33)}, "the limit is 32"),
        ({"width_deg": 0}, "width_deg must be above 0"),
        ({"cross_weight": -1}, "cross_weight must be at least 0"),
        ({"budget_ms": 0}, "budget_ms must be above 0"),
        ({"method": "best"}, "method must be one of"),
        ({"mask": "1102"}, "only zeros and ones"),
        ({"mask": "1" * 8}, "mask has 8 entries for 12 elements"),
        ({"mask": "1" * 9 + "000"}, "mask has 9 elements on, but active is 8"),
        ({"mask": "1" * 8 + "0000", "failed": [2]}, "element 2, which has failed"),
        ({"failed": [12]}, "failed must be from 0 to 11"),
        ({"failed": range(12)}, "every element has failed"),
        ({"failed": [[1]]}, "plain numbers"),
        ({"positions_wavelengths": [0.0] * 12}, "two elements in one place"),
        ({"spacing_wavelengths": 100}, "the limit is 512"),
        ({"quiet": [(10,)]}, "each of quiet must be"),
        ({"quiet": [(10, 5)]}, "to_deg must be at least 10"),
        ({"penalty": 1, "max_error": 1}, "give one"),
    ],
)
def test_a_bad_request_is_refused_by_name(change, cause):
    with pytest.raises(beamctl.InputError, match=cause):
        beamctl.design(**REQUEST | change)


@pytest.mark.parametrize("change", [{"length": 0}, {"length": 4097}, {"phase_bits": 17}])
def test_bad_codes_are_refused_by_name(change):
    with pytest.raises(beamctl.InputError, match=f"{next(iter(change))} must be from 1 to"):
        beamctl.synthesize(beamctl.design(**REQUEST), **change)


def test_numpy_values_serve_as_arguments():
    plain = beamctl.design(**REQUEST)
    typed = beamctl.design(
        np.int64(12), np.int32(8), np.float32([-30, 20]), np.float32(20), mask=plain.mask == 1
    )
    assert typed.cost == pytest.approx(plain.cost, rel=1e-3)


def test_a_target_behind_the_array_is_left_out_with_a_warning():
    design = beamctl.design(12, 8, [-30, 380, 170])
    assert design.cost == beamctl.design(**REQUEST).cost
    assert design.warnings == ("left out, beyond the ±90° field of view: 170°",)


@pytest.mark.parametrize("method", ["cyclic", "exact"])
def test_a_result_depends_on_its_arguments_alone_in_any_thread(method):
    def solve(azimuth_deg):
        return beamctl.design(12, 8, [azimuth_deg, 50], method=method).covariance

    azimuths = [-60, -20, 10] * 2
    alone = [solve(at) for at in azimuths[:3]] * 2
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(list(pool.map(solve, azimuths)), alone)


def test_a_design_needs_no_cvxpy_and_a_client_no_numba():
    script = (
        "import sys, beamctl; beamctl.Client; assert 'numba' not in sys.modules;"
        "beamctl.synthesize(beamctl.design(6, 4, [0])); assert 'cvxpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
