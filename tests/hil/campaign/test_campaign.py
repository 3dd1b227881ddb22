"""Campaigns on local processes and on a real Dask cluster."""

import csv
import json
import multiprocessing
import os
import re
import signal
import subprocess
from xml.etree import ElementTree

import pytest
from distributed import LocalCluster

from beamctl_hil.campaign import workers
from beamctl_hil.campaign.plan import parse_seeds, parse_sweeps, plan_runs
from beamctl_hil.cli.main import main
from support.scenarios import BENCH, bench, without_latency
from support.service import TIMEOUT_S

SCENARIOS = ("pop-up", "jammer")
WORDS = [
    "campaign",
    *SCENARIOS,
    *("--seeds", "2-2", "--sweep", "design.budget_ms=2", "--set", "duration_s=2.5"),
    *("--set", "baselines=[]", "--set", "pass.min_power_over_omni_db=none"),
]


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    """A campaign that is stopped after its first run, and then run again."""
    out = tmp_path_factory.mktemp("campaign")
    words = [*WORDS, "--jobs=1", f"--out={out}"]
    with subprocess.Popen([*BENCH, *words], stderr=subprocess.PIPE, text=True) as first:
        try:
            next(line for line in first.stderr if line.startswith("[1/2]"))
            first.terminate()
            assert "Traceback" not in first.communicate(timeout=TIMEOUT_S)[1]
        finally:
            first.kill()
    assert first.returncode == 1
    return out, bench(*words, "--json", "--junit", out / "junit.xml")


def test_a_stopped_campaign_does_only_what_is_left(resumed):
    out, done = resumed
    assert done.returncode == 0, done.stdout + done.stderr
    assert "2 runs: 1 already done, 1 to do" in done.stderr
    assert "[2/2] pass jammer design.budget_ms=2 seed=2" in done.stderr
    with (out / "results.csv").open() as file:
        rows = [(r["scenario"], r["design.budget_ms"], r["seed"]) for r in csv.DictReader(file)]
    assert rows == [(name, "2", "2") for name in SCENARIOS]
    assert len(ElementTree.parse(out / "junit.xml").findall("testsuite")) == 2


def test_a_worker_that_does_not_stop_is_killed(monkeypatch):
    monkeypatch.setattr(workers, "_STOP_TIMEOUT_S", 0.1)
    changes = {"duration_s": 2.5}
    work = workers.on_processes(plan_runs(["jammer"], [1, 2], {}, changes, None), jobs=1)
    next(work)
    (worker,) = multiprocessing.active_children()
    os.kill(worker.pid, signal.SIGSTOP)
    os.waitid(os.P_PID, worker.pid, os.WSTOPPED)
    work.close()
    assert worker.exitcode == -signal.SIGKILL


def test_a_finished_campaign_only_prints_its_summary(resumed, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert main([*WORDS, f"--out={resumed[0]}"]) == 0
    out, err = capsys.readouterr()
    assert "2 already done, 0 to do" in err
    assert "pop-up design.budget_ms=2: 1 of 1 runs passed" in out
    power_db = json.loads(resumed[1].stdout)["runs"][1]["systems"]["controller"][
        "power_on_target_db"
    ]
    assert re.search(rf"\| jammer design.budget_ms=2 \| 1 of 1 \| +{power_db:.2f} \|", out)


def test_two_dask_workers_repeat_the_seeded_runs_exactly(resumed, tmp_path):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    )
    with cluster, cluster.get_client() as client:
        done = bench(*WORDS, "--json", "--out", tmp_path, "--cluster", cluster.scheduler_address)
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert list(counts.values()) == [1, 1]
    here, there = (
        [without_latency(run["systems"]) for run in json.loads(each.stdout)["runs"]]
        for each in (resumed[1], done)
    )
    assert here == there


def test_sweeps_multiply_and_any_change_makes_a_new_run():
    def plan(**changes):
        sweeps = parse_sweeps(["design.width_deg=6,12", "tracker.kind=kalman,stonesoup"])
        return plan_runs(["yaw"], parse_seeds("3,7-8"), sweeps, changes, None)

    points = [
        (s.settings.design.width_deg, s.script.tracker.kind, s.script.seed)
        for s in (run.scenario for run in plan())
    ]
    assert points == [
        (w, k, s) for w in (6, 12) for k in ("kalman", "stonesoup") for s in (3, 7, 8)
    ]
    assert [run.key for run in plan()] == [run.key for run in plan()]
    assert len({run.key for run in plan() + plan(look_s=0.1)}) == 24


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--seeds", "0"], "--seeds must be"),
        (["--seeds", "9-3"], "--seeds must be"),
        (["--seeds", "999999999999"], "limit"),
        (["--sweep", "seed=1,2"], "with --seeds"),
        (["--sweep", "design.width_deg=8,-1"], "width_deg"),
        (["--jobs", "0"], "--jobs"),
    ],
)
def test_a_bad_campaign_is_refused_before_it_writes(tmp_path, capsys, words, cause):
    assert main(["campaign", "yaw", f"--out={tmp_path / 'out'}", *words]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
