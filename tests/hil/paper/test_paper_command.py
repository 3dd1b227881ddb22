import json
from dataclasses import replace

import pytest

from beamctl.optimizer.options import METHODS
from beamctl.optimizer.reference import admm
from beamctl_hil.cli.main import main
from beamctl_hil.paper.experiments import EXPERIMENTS
from beamctl_hil.paper.lab import COLUMNS, Lab, Run
from beamctl_hil.paper.plan import QUICK
from beamctl_hil.scene import Scene


def test_quick_mode_runs_every_experiment(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(admm, "MAX_STEPS", 3)  # Its own tests judge how well it converges.
    assert main(["paper", "--quick", "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    table = json.loads((tmp_path / "table.json").read_text())
    assert out == (tmp_path / "table.md").read_text()
    assert (table["format_version"], table["faults"]) == (1, [])
    for name in EXPERIMENTS:
        assert name in err
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    costs = [row["values"] for row in table["rows"] if row["quantity"].endswith(": J")]
    assert len(costs) == 6
    assert costs[0].keys() == {"printed", *METHODS}
    for cost in costs:
        assert cost["exact"] == pytest.approx(min(cost.values()), rel=1e-3)
    assert {row["holds"] for row in table["rows"]} == {None}


def test_it_fails_when_cyclic_loses(tmp_path, capsys, monkeypatch):
    design = Scene.design
    monkeypatch.setattr(Scene, "design", lambda s, **rest: replace(design(s, **rest), cost=9.0))
    assert main(["paper", "--quick", "--only", "one-lobe", "--out", str(tmp_path)]) == 1
    assert "check failed: cyclic" in capsys.readouterr().err


def test_the_claim_of_speed_is_judged_on_the_method_as_printed(monkeypatch):
    seconds = dict.fromkeys(COLUMNS, 1.0) | {"printed": 0.001}
    monkeypatch.setattr(Lab, "timed", lambda _, scene, method: Run(None, 2, seconds[method]))
    rows = EXPERIMENTS["run-time"](Lab(QUICK, None)).rows
    assert [row.holds for row in rows if row.quantity == "Speed against admm"] == [True]
