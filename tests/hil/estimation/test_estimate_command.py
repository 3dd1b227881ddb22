import json

import numpy as np
import pytest

from beamctl_hil.cli.main import main
from support.echoes import ELEMENTS, echoes, noise, steering, waveforms
from support.service import Service

TRUTH_DEG = [-31.0, 12.5]


@pytest.fixture(autouse=True)
def _snapshots(tmp_path, monkeypatch):
    """Two looks, each of two pulses."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    pulse = waveforms(rng, 3, 64)
    np.save("sent.npy", pulse)
    looks = echoes(np.tile(pulse, 2), TRUTH_DEG, [2, 1j]) + noise(rng, 2, ELEMENTS, 128)
    np.save("got.npy", looks.astype(np.complex64))


def azimuths(capsys, *words):
    assert main(["estimate", *words, "--json"]) == 0
    looks = map(json.loads, capsys.readouterr().out.splitlines())
    return np.array([[peak["azimuth_deg"] for peak in look["peaks"]] for look in looks])


def test_it_finds_the_targets_of_each_look_and_saves_the_spectra(capsys):
    found = azimuths(capsys, "got.npy", "--transmitted=sent.npy", "--spectra=spectra.npz")
    assert found == pytest.approx(np.array([TRUTH_DEG] * 2), abs=0.3)
    with np.load("spectra.npz") as spectra:
        highest_deg = spectra["azimuth_deg"][spectra["glrt"][1].argmax()]
    assert min(abs(highest_deg - np.array(TRUTH_DEG))) < 1


def test_the_receive_arrays_wiring_sets_the_sign(capsys):
    rng = np.random.default_rng(1)
    np.save("source.npy", steering([25]).conj() @ noise(rng, 1, 200) + noise(rng, ELEMENTS, 200))
    assert azimuths(capsys, "source.npy").item() == pytest.approx(25, abs=0.3)
    assert azimuths(capsys, "source.npy", "--mirrored").item() == pytest.approx(-25, abs=0.3)


def test_without_the_waveform_the_dynamic_range_holds_and_an_idle_flag_is_named(capsys):
    rng = np.random.default_rng(2)
    sources = steering([0, 25]).conj() * [10, 1] @ noise(rng, 2, 200)
    np.save("two.npy", sources + noise(rng, ELEMENTS, 200))
    assert azimuths(capsys, "two.npy").size == 2
    assert azimuths(capsys, "two.npy", "--dynamic-range-db=3").item() == pytest.approx(0, abs=0.1)
    assert main(["estimate", "two.npy", "--false-alarm-rate=0.1"]) == 0
    assert "no effect without --transmitted" in capsys.readouterr().err


def test_a_receive_calibration_takes_out_the_channels_errors(tmp_path, capsys):
    rng = np.random.default_rng(3)
    gains_db, phases_deg = rng.normal(0, 1, ELEMENTS), rng.uniform(-180, 180, ELEMENTS)
    errors = 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))
    np.save("got.npy", errors[:, None] * np.load("got.npy")[0])
    rows = [f"{m},{gains_db[m]},{phases_deg[m]}" for m in range(ELEMENTS)]
    (tmp_path / "rx.csv").write_text("\n".join(["element,gain_db,phase_deg", *rows]))
    found = azimuths(capsys, "got.npy", "--transmitted=sent.npy", "--receive-calibration=rx.csv")
    assert found[0] == pytest.approx(TRUTH_DEG, abs=0.3)


@pytest.mark.parametrize("layout", ["--rows=2", "--positions-wavelengths=0:0,.5:0,0:.5,.5:.5"])
def test_a_planar_receive_array_gives_elevations(capsys, layout):
    rng, (azimuth, elevation) = np.random.default_rng(4), np.radians([20, -30])
    y, x = np.divmod(np.arange(4)[:, None], 2)
    b = np.exp(-1j * np.pi * (x * np.cos(elevation) * np.sin(azimuth) + y * np.sin(elevation)))
    np.save("source.npy", 10 * b @ noise(rng, 1, 200) + noise(rng, 4, 200))
    assert main(["estimate", "source.npy", layout]) == 0
    head, row = map(str.split, capsys.readouterr().out.splitlines())
    found = [float(row[head.index(name)]) for name in ("azimuth_deg", "elevation_deg")]
    assert found == pytest.approx([20, -30], abs=0.5)


def test_published_peaks_become_the_services_beams(tmp_path, capsys):
    with Service(tmp_path, "safety.stale_after_s=100") as service:
        words = ["got.npy", "--transmitted=sent.npy", "--publish", "--timeout-s=30"]
        assert main(["estimate", *words, *service.flags]) == 0
        design = service.receive("design", lambda design: design["doa_source"] == "estimate")
    assert [t["azimuth_deg"] for t in design["targets"]] == pytest.approx(TRUTH_DEG, abs=0.3)
    assert len(capsys.readouterr().out.splitlines()) == 5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (np.ones((15, 64)), "needs complex"),
        (np.ones(64, complex), "has shape"),
        (np.ones((999, 15), complex), "transposed"),
        (np.full((15, 64), np.nan, complex), "look 0: the snapshots hold NaN"),
        (np.array([print], dtype=object), "Python objects"),
        (b"1,2,3\n", "not a NumPy file"),
        (b"\x93NUMPY\x01", "damaged"),
    ],
)
def test_bad_snapshots_are_refused_by_cause(tmp_path, capsys, content, cause):
    if isinstance(content, bytes):
        (tmp_path / "bad.npy").write_bytes(content)
    else:
        np.save("bad.npy", content)
    assert main(["estimate", "bad.npy"]) == 2
    assert cause in capsys.readouterr().err
