"""nec2c as the judge of what an array of coupled dipoles radiates."""

import numpy as np
import pytest

import beamctl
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


def scene(arguments):
    """Targets and a sector with no symmetry, so that any wrong sign shows, and its directions."""
    if "rows" not in arguments:
        sector = beamctl.QuietSector(25, 35, max_db=-25)
        return [(-50, 0), (-8, 0), (55, 0)], sector, (np.linspace(25, 35, 41), 0)
    sector = beamctl.QuietSector(25, 35, max_db=-25, elevation_from_deg=10, elevation_to_deg=20)
    return [(-35, 15), (10, -30)], sector, np.meshgrid(np.arange(25, 36), np.arange(10, 21))


@pytest.mark.parametrize("objective", ["gain", "pattern"])
def test_nec2c_radiates_the_beams_that_we_report_and_keeps_the_sector_quiet(antenna, objective):
    dipoles, arguments = antenna
    aims, sector, inside = scene(arguments)
    targets = [beamctl.Target(azimuth, elevation_deg=elevation) for azimuth, elevation in aims]
    # The fit takes seconds to choose a mask, and that choice is not what is judged here.
    mask = None if objective == "gain" else "1101111011110111"[: arguments["elements"]]
    design = beamctl.design(
        active=mask.count("1") if mask else 12,
        mask=mask,
        targets=targets,
        quiet=[sector],
        objective=objective,
        **arguments,
    )
    waveform = beamctl.synthesize(design)
    report = beamctl.report(design, waveform)

    beams_db = 10 * np.log10(dipoles.drive(waveform.samples, *np.transpose(aims)))
    assert beams_db == pytest.approx(report.gain_db, abs=0.2)
    assert beams_db.min() > 0
    quiet_db = 10 * np.log10(dipoles.drive(waveform.samples, *inside).max())
    assert quiet_db < -25 + 0.5
    assert quiet_db == pytest.approx(report.quiet_peak_db, abs=0.5)
