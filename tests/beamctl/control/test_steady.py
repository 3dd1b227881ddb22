"""Dwell, broken limits, and designs that give way to an update."""

from dataclasses import replace

import numpy as np
import pytest

from beamctl.control.jobs import new_engine, silence
from beamctl.optimizer.budget import Budget
from beamctl.protocol.inbound import Sighting
from support.control import Bench, azimuths


@pytest.fixture
def dwelling():
    bench = Bench("design.dwell_ms=500", "safety.on_empty=mute", "safety.on_stale=mute")
    assert bench.doa(0, 10).one(0).mode == "track"
    return bench


def test_updates_and_plain_changes_wait_for_the_dwell(dwelling):
    assert dwelling.doa(0.1, 20, seq=1).run(0.1) == []
    assert dwelling.doa(0.2, 30, seq=2).set({"width_deg": 5}).run(0.2) == []
    assert (dwelling.controller.due_s, dwelling.controller.has_work) == (0.5, False)
    job = dwelling.one(0.5)
    assert (azimuths(job), job.answers.seq) == ([30], 2)


@pytest.mark.parametrize(
    "changes", [{"failed": [14]}, {"quiet": [[40, 50]]}, {"active": 3}, {"range_sidelobe_db": -20}]
)
def test_a_failure_or_a_limit_ends_the_dwell(dwelling, changes):
    assert dwelling.set(changes).one(0.1).mode == "track"


def test_a_mute_ends_the_dwell(dwelling):
    assert dwelling.doa(0.1).one(0.1).mode == "muted"
    assert dwelling.doa(0.2, 10).one(0.2).mode == "track"


def test_codes_that_break_a_limit_are_never_published():
    def miss(now_s):
        job = bench.controller.take(now_s)
        loud = replace(silence(job), broken_limit="too loud", mask=np.ones(15, int))
        return bench.controller.finish(job, loud, None, now_s).to_message()

    bench = Bench().doa(0, 10)
    bench.run(0)
    bench.doa(0.1, 20, seq=7)
    kept = miss(0.1)
    assert (kept["mode"], kept["doa_seq"], sum(kept["mask"])) == ("track", 7, 10)
    assert (azimuths(bench.controller.in_force.job), "too loud" in kept["warnings"][0]) == ([10], 1)
    assert bench.controller.due_s == 0.1
    bench.set({"quiet": [[40, 50]]})
    muted = miss(0.2)
    assert (muted["mode"], muted["muted_reason"], sum(muted["mask"])) == ("muted", "too loud", 0)
    assert bench.run(0.3) == []
    assert azimuths(bench.one(0.45)) == [20]


def test_only_a_design_for_motion_gives_way_to_an_update():
    bench = Bench().doa(0, Sighting(0, rate_deg_s=10))
    controller = bench.controller
    answering = controller.take(0)
    assert bench.doa(0, Sighting(0, rate_deg_s=10)).controller.job is answering
    bench.finish(answering, 0)
    bench.run(0)
    assert controller.take(0.1).answers is None
    assert bench.doa(0.1, 5).controller.job is None


@pytest.mark.parametrize(("targets", "floor"), [((), 0), ((-30, 20), 0), ((-30, 20), 0.3)])
def test_the_factor_gives_the_covariance(targets, floor):
    bench = Bench("design.publish=factor", f"design.search_floor={floor}").doa(0, *targets)
    job = bench.controller.take(0)
    waveform, design = job.solve(new_engine(job.array, job.options), Budget(1, repeatable=True))
    message = bench.controller.finish(job, waveform, design).to_message()
    assert (message["covariance"], "covariance" in vars(design)) == (None, False)
    factor, diagonal = message["factor"], message["uncorrelated_power"] * np.diag(message["mask"])
    assert factor @ factor.conj().T + diagonal == pytest.approx(design.covariance, abs=1e-9)
