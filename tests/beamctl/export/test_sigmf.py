import json

import numpy as np
import pytest
import sigmf

import beamctl
from beamctl.errors import InputError
from beamctl.export.sigmf import write_sigmf


@pytest.fixture(scope="module")
def result():
    design = beamctl.design(elements=6, active=4, targets=[-30, 10])
    return design, beamctl.synthesize(design, length=16, phase_bits=4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.b.sigmf-data", "a.sigmf"])
def test_sigmf_validates_and_reads_back(tmp_path, result, name):
    design, waveform = result
    write_sigmf(tmp_path / name, design, waveform, 2e6)
    recording = sigmf.fromfile(tmp_path / name)
    recording.validate()
    np.testing.assert_allclose(recording.read_samples().T, waveform.samples, atol=1e-7)
    assert recording.get_global_field("core:sample_rate") == 2e6
    assert recording.get_global_field("beamctl:mask") == design.mask.tolist()


def test_a_sigmf_collection_has_a_recording_for_each_element(tmp_path, result):
    design, waveform = result
    write_sigmf(path := tmp_path / "a.sigmf-collection", design, waveform, 2e6)
    collection = sigmf.fromfile(path)
    assert len(json.loads(path.read_text())["collection"]["core:streams"]) == 6
    for element, row in enumerate(waveform.samples):
        recording = collection.get_SigMFFile(stream_index=element)
        recording.validate()
        np.testing.assert_allclose(recording.read_samples(), row, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "rate_hz", "cause"),
    [
        ("a.iq", 1e6, "must end in"),
        ("a.sigmf", 0, "sample_rate_hz"),
        ("no/a.sigmf", 1e6, "cannot write"),
    ],
)
def test_a_bad_sigmf_request_is_refused(tmp_path, result, name, rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        write_sigmf(tmp_path / name, *result, rate_hz)
