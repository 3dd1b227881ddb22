import numpy as np
import pytest

from beamctl.errors import InputError
from beamctl.frontend.calibration import Calibration, read_calibration
from support.frontends import random_design

HEADER = "element,gain_db,phase_deg\n"
PHASES_DEG = np.random.default_rng(0).uniform(-400, 400, 15)
CALIBRATION = Calibration((1.0,) * 15, tuple(PHASES_DEG))
ELEMENTS = np.exp(1j * np.radians(PHASES_DEG))


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + "1,-20,12.5\n0,0,-3\n").encode(),
        (HEADER + "2,-20,12.5\n1,0,-3\n").encode(),
        b"Channel,Magnitude (dB),phase_deg\nTX1,0,-3\nTx 2,-20,12.5\n",
        b"element,gain,phase_deg\n0,1,-3\n1,0.1,12.5\n",
        "Bench 4\r\nElement;Gain (dB);Phase (°)\r\n0;0;-3\r\n\r\n1;-20,0;12,5\r\n".encode("utf-16"),
    ],
)
def test_a_file_is_read_in_element_order(tmp_path, content):
    (path := tmp_path / "c.csv").write_bytes(content)
    assert read_calibration(path, 2) == Calibration((1.0, 0.1), (-3.0, 12.5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "0,0,0\n", "no row for element 1"),
        (HEADER + "0,0,0\n2,0,0\n", "line 3.*from 0 to 1, not 2"),
        (HEADER + "2,0,0\n", "no row for element 1"),
        (HEADER + "TX1,0,0\nRX2,0,0\n", "order is uncertain"),
        ("element,level,phase_deg\n0,0,0\n1,0,0\n", "no column gain_db or gain.*level"),
        ("element,attenuation_db,phase_deg\n0,0,0\n1,0,0\n", "not its correction"),
        (HEADER + "0,0,0\n0.5,0,0\n", "whole number"),
        (HEADER + "0,0,0\n0,0,0\n", "line 3.*already on line 2"),
        (HEADER + "0,0,0\n1,900,0\n", "gain_db must be within"),
        (HEADER + "0,0,0\n1,0,nan\n", "line 3.*phase_deg"),
        ("element,gain,phase_deg\n0,1,0\n1,-0.5,0\n", "name the column gain_db"),
        ("element,gain,gain_db,phase_deg\n0,1,0,0\n1,1,0,0\n", "either gain_db or gain"),
    ],
)
def test_a_bad_file_is_refused_by_cause(tmp_path, text, cause):
    (path := tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_calibration(path, 2)


def test_a_file_may_give_phases_alone_or_gains_alone(tmp_path):
    (path := tmp_path / "c.csv").write_text("element,phase_rad\n0,0\n1,1\n")
    assert read_calibration(path, 2) == Calibration((1, 1), (0, np.degrees(1)))
    path.write_text("element,gain_db\n0,0\n1,-20\n")
    assert read_calibration(path, 2) == Calibration((1, 0.1), (0, 0))


@pytest.mark.parametrize("bits", [6, 16])
def test_the_array_radiates_the_design_to_within_half_a_step(bits):
    design = random_design(1)
    sent, on = CALIBRATION.compensate(design, bits), design.mask == 1
    error = np.angle((ELEMENTS[:, None] * sent.samples)[on] / design.samples[on])
    assert np.abs(error).max() <= np.pi / 2**bits + 1e-6
    assert not sent.codes[~on].any()
    np.testing.assert_array_equal(design.codes, random_design(1).codes)


def test_the_covariance_is_compensated_exactly():
    design = random_design(1)
    sent = CALIBRATION.compensate(design, 6).covariance
    radiated = np.diag(ELEMENTS) @ sent @ np.diag(ELEMENTS).conj()
    np.testing.assert_allclose(radiated, design.covariance, atol=1e-12)
