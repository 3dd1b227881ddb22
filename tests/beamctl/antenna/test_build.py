"""Layouts and the shared element model."""

import numpy as np
import pytest

from beamctl import InputError
from beamctl.antenna.build import build_array


def test_a_grid_counts_in_reading_order_with_y_down():
    array = build_array(6, rows=2, spacing_wavelengths=0.6)
    assert array.xy.tolist() == [[0, 0], [0.6, 0], [1.2, 0], [0, 0.6], [0.6, 0.6], [1.2, 0.6]]
    u, v = np.cos(np.radians(20)) * 0.5, np.sin(np.radians(20))
    expected = np.exp(2j * np.pi * (array.xy @ [u, v]))
    assert array.steering(30, 20)[:, 0] == pytest.approx(expected)
    mirrored = build_array(6, rows=2, spacing_wavelengths=0.6, mirrored=True)
    assert mirrored.steering(-30, 20)[:, 0] == pytest.approx(expected)


def test_positions_come_in_any_kind_of_list_and_in_metres():
    pairs = [[0, 0], [1, 0.5], [2, 0]]
    array = build_array(positions_wavelengths=pairs)
    assert array.planar
    assert build_array(positions_wavelengths=np.array(pairs)) == array
    assert build_array(positions_wavelengths=list(np.array(pairs))) == array
    metres = build_array(positions_m=np.array(pairs) * 0.0299792458, carrier_hz=1e10)
    assert metres.xy == pytest.approx(array.xy)
    assert not build_array(positions_m=[0, 0.015], carrier_hz=1e10).planar


def test_a_line_sees_only_u():
    line = build_array(8)
    assert line.steering(30, 60) == pytest.approx(line.steering(np.degrees(np.arcsin(0.25))))


def test_the_cosine_model_is_a_power_gain_and_multiplies_the_calibration():
    array = build_array(2, element_cosine_power=2, gains=[1, 0.5])
    power = abs(array.steering([0, 60, 60], [0, 0, 60])) ** 2
    assert power == pytest.approx(np.outer([1, 0.25], [1, 1 / 4, 1 / 16]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"elements": 15, "rows": 4}, "do not fill 4 equal rows"),
        ({"elements": 1025}, "1024"),
        ({"elements": 4, "rows": 0}, "rows must be from 1"),
        ({"positions_m": [0, 1]}, "needs carrier_hz"),
        ({"positions_m": [0, 1], "carrier_hz": 77}, "carrier_hz must be at least"),
        ({"positions_m": [0, 1], "positions_wavelengths": [0, 1], "carrier_hz": 1e9}, "not both"),
        ({"positions_wavelengths": [0, 1, 2, 3], "rows": 2}, "not both"),
        ({"positions_wavelengths": [[0, 0], 1]}, "all plain numbers"),
        ({"positions_wavelengths": [[0, 0, 0], [1, 0, 0]]}, "pairs"),
        ({"positions_wavelengths": [[0, 1], [2, 0], [0, 1]]}, "one place"),
        ({"positions_wavelengths": [[0, 0], [1, np.nan]]}, "finite"),
        ({"element_cosine_power": -1}, "element_cosine_power"),
        ({"element_cosine_power": 1, "pattern_file": "a.csv"}, "not both"),
        ({"polarisation": "vertical"}, "no pattern_file"),
        ({"pattern_file": 3}, "must be a path"),
        ({"pattern_file": "absent.csv"}, "cannot read"),
        ({"pattern_file": "a.xlsx"}, "must be .csv"),
    ],
)
def test_a_wrong_description_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        build_array(**arguments)
