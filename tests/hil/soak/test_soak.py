"""The soak's counts are checked here. Its timings belong to the benchmark."""

import json

import numpy as np
import pytest

from beamctl.errors import BeamctlError
from beamctl.settings import load_settings
from beamctl_hil.cli.main import main
from beamctl_hil.soak import trials
from beamctl_hil.soak.rig import open_rig
from beamctl_hil.soak.validity import is_valid
from support.release import assert_same_form


def test_every_trial_runs_and_the_exit_code_follows_the_bars(monkeypatch, capsys):
    monkeypatch.setattr(trials, "_QUICK_COUNT", 300)
    monkeypatch.setattr(trials, "_WARM_UP_UPDATES", 20)
    monkeypatch.setattr(trials, "_MEMORY_BAR_MB", 1)

    assert main(["soak", "--quick", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert_same_form(result, "soak.json")
    found = {(t, f["name"]): f for t, figures in result["trials"].items() for f in figures}
    counted = ("crashes_or_hangs", "invalid_designs", "unaccounted_messages")
    assert [f["value"] for (_, name), f in found.items() if name in counted] == [0] * 5
    assert found["bad-input", "rejected"]["value"] > 270
    assert found["memory", "peak_memory_mb"]["passed"] is False
    assert found["startup", "ratio"]["value"] > 0


def test_a_crash_is_noticed():
    with open_rig() as rig:
        rig.process.kill()
        with pytest.raises(BeamctlError, match="ended with -9"):
            list(rig.designs_until(1))


def test_each_kind_of_invalid_design_is_caught():
    settings = load_settings(None, ["array.elements=3", "array.active=2", "waveform.length=1"])
    good = {
        "mode": "track",
        "mask": [1, 0, 1],
        "covariance": np.array([[1, 0, 1j], [0, 0, 0], [-1j, 0, 1]]) / 3,
        "waveform": {"codes": np.array([[0], [0], [63]])},
        **dict.fromkeys(("alpha", "cost", "waveform_cost"), 1.0),
    }
    assert is_valid(good, settings)
    spoilt = [
        {"mask": [1, 1, 1]},
        {"mode": "muted"},
        {"cost": np.nan},
        {"covariance": good["covariance"] * 2},
        {"covariance": np.triu(good["covariance"])},
        {"covariance": np.array([[1, 0, 2], [0, 0, 0], [2, 0, 1]]) / 3},
        {"waveform": {"codes": np.array([[0], [0], [64]])}},
    ]
    assert not any(is_valid(good | change, settings) for change in spoilt)
