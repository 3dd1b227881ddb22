"""One design from a real service, checked with NumPy alone. `make test-arm` runs it on aarch64."""

import numpy as np
import pytest

from support import service


@pytest.mark.parametrize("objective", ["pattern", "gain"])
def test_a_served_design_lights_its_targets(tmp_path, monkeypatch, objective):
    monkeypatch.setattr(service, "START_TIMEOUT_S", 900)
    settings = ["design.repeatable=true", "safety.on_stale=hold", "safety.solver_timeout_s=600"]
    with service.Service(tmp_path, f"design.objective={objective}", *settings) as running:
        design = running.client.update([-30, 20])
    mask, waveform = np.array(design["mask"]), design["waveform"]
    samples = mask[:, None] * np.exp(2j * np.pi * waveform["codes"] / 2 ** waveform["phase_bits"])
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-30, 20])), np.arange(15)))
    gains = np.mean(np.abs(steering.conj() @ samples) ** 2, axis=1) / mask.sum()
    assert mask.sum() == 10
    assert np.all(10 * np.log10(gains) > 3)
