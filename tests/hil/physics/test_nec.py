"""nec2c as the judge of what an array of coupled dipoles radiates."""

import numpy as np
import pytest

from beamctl import InputError
from beamctl.antenna.build import build_array
from beamctl_hil.physics.nec import Dipoles

LAYOUTS = {"line": {"elements": 15}, "grid": {"elements": 16, "rows": 4}}


@pytest.fixture(scope="module", params=LAYOUTS)
def antenna(request, tmp_path_factory):
    """The dipoles, and the arguments that describe them to beamctl."""
    layout = LAYOUTS[request.param]
    dipoles = Dipoles(build_array(**layout).xy)
    path = tmp_path_factory.mktemp("nec") / "dipoles.out"
    dipoles.write_patterns(path, 6 if "rows" in layout else 2)
    return dipoles, layout | {"pattern_file": path, "polarisation": "vertical"}


def test_patterns_predict_a_simultaneous_drive_between_their_samples(antenna):
    dipoles, arguments = antenna
    array, rng = build_array(**arguments), np.random.default_rng(0)
    azimuth, elevation = rng.uniform(-75, 75, (2, 20)) * [[1], [array.planar]]
    samples = np.exp(2j * np.pi * rng.random((array.elements, 2)))
    samples[3] = 0
    covariance = samples @ samples.conj().T
    gain = array.pattern(covariance, azimuth, elevation) / covariance.trace().real
    assert gain == pytest.approx(dipoles.drive(samples, azimuth, elevation), rel=5e-3)


def test_a_lone_dipole_has_the_textbook_gain_less_its_mismatch():
    assert 10 * np.log10(Dipoles([0.0]).drive([[1]], 0)) == pytest.approx(2.15 - 0.2, abs=0.1)


def test_ten_degrees_is_too_coarse_for_a_long_coupled_line(tmp_path):
    Dipoles(build_array(15).xy).write_patterns(tmp_path / "a.out", 10)
    with pytest.raises(InputError, match="too coarse"):
        build_array(15, pattern_file=tmp_path / "a.out", polarisation="vertical")
