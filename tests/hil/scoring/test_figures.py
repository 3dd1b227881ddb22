"""The figures, on traces that are short enough to score on paper."""

import math

import numpy as np
import pytest

from beamctl_hil.campaign.plan import Run
from beamctl_hil.campaign.summary import summarise
from beamctl_hil.estimation import Estimate, Peak
from beamctl_hil.loop.radar import Look
from beamctl_hil.loop.run import Trace
from beamctl_hil.loop.transmitter import Conditions
from beamctl_hil.report.table import as_text
from beamctl_hil.scoring.figures import angle_error_ratio, measure
from beamctl_hil.scoring.result import score
from support.scenarios import ONE_TARGET, scenario_of

LOOK_S = 0.5


def look(peaks=(10,), tracks=(10,), truth=(10,), gain=1.0, mask=(1, 1, 0), **conditions):
    found = tuple(Peak(azimuth_deg, 0.1, 1, 20) for azimuth_deg in peaks)
    return lambda index: Look(
        Conditions(index, index * LOOK_S, 2, **conditions),
        truth_deg=np.array(truth, dtype=float),
        truth_elevation_deg=np.zeros(len(truth)),
        present=np.ones(len(truth), dtype=bool),
        mask=np.array(mask, dtype=bool),
        gains=np.ones(len(truth)) * gain,
        pattern=np.zeros(0),
        estimate=Estimate(found, np.zeros(0), np.zeros(0)),
        tracks_deg=[(azimuth_deg, 0) for azimuth_deg in tracks],
        updated=True,
    )


def trace(*looks):
    return Trace([make(index) for index, make in enumerate(looks)], [])


def figures(*looks):
    return measure(trace(*looks), LOOK_S)


def test_detections_errors_and_false_alarms():
    got = figures(look([10.3]), look([9.6, -50]), look([14]), look([]))
    assert (got.detection_rate, got.false_alarms_per_look) == (0.5, 0.5)
    assert got.angle_error_deg == pytest.approx(math.sqrt((0.09 + 0.16) / 2))


def test_missing_a_faint_echo_does_not_win_the_comparison_of_angles():
    keen, deaf = trace(look([10.1]), look([12])), trace(look([10.2]), look([]))
    assert angle_error_ratio(keen, deaf) == pytest.approx(0.5)
    assert angle_error_ratio(keen, trace(look([]), look([]))) is None


def test_one_bright_target_cannot_hide_a_dark_one_and_those_out_of_view_do_not_count():
    got = figures(look(truth=[10, 40, 120], gain=np.array([10, 0.01, 0])))
    assert (got.power_on_target_db, got.weakest_target_db) == pytest.approx((-5, -20))


def test_acquiring_losing_and_losing_for_good():
    held, missed = look(), look(tracks=[30])
    back = figures(missed, held, missed, missed, missed, held)
    assert (back.time_to_acquire_s, back.outage_s, back.lost_targets) == (0.5, 1.5, 0)
    assert figures(held, missed, missed).lost_targets == 1
    never = figures(missed, missed)
    assert (never.time_to_acquire_s, never.lost_targets) == (None, 1)


def test_switch_changes_count_elements_and_pass_over_a_mute():
    masks = [(1, 1, 0), (0, 0, 0), (1, 1, 0), (0, 1, 1)]
    assert figures(*(look(mask=mask) for mask in masks)).switch_changes == 2


def test_recovery_needs_the_element_off_and_the_power_back():
    failed = {"failed": frozenset({0})}
    driven, weak = look(**failed), look(mask=(0, 1, 1), gain=0.5, **failed)
    assert figures(look(), driven, weak, look(mask=(0, 1, 1), **failed)).recovery_updates == 2
    assert figures(look(), driven, weak).recovery_updates is None


def test_a_transmitter_that_did_not_use_the_failed_element_is_out_of_that_comparison(tmp_path):
    failed = {"failed": frozenset({0})}
    hit = trace(look(), look(**failed), look(mask=(0, 1, 1), **failed))
    spared = trace(look(mask=(0, 1, 1)), *2 * [look(mask=(0, 1, 1), gain=0.5, **failed)])
    scenario = scenario_of(tmp_path, f'{ONE_TARGET}[[faults]]\nkind = "element"\nfrom_s = 0.5')

    def row(ours, theirs):
        text = as_text(score(scenario, {"controller": ours, "frozen": theirs}))
        return " ".join(text.partition("Updates to recover")[2].splitlines()[0].split())

    assert (row(hit, spared), row(spared, hit)) == ("1 not hit", "not hit 1")
    assert [measure(t, LOOK_S).failures_in_use for t in (hit, spared)] == [1, 0]
    assert measure(spared, LOOK_S).recovery_updates == 0

    slow = trace(look(), look(**failed), look(**failed), look(mask=(0, 1, 1), **failed))
    seeds = [{"controller": hit, "frozen": hit}, {"controller": slow, "frozen": spared}]
    text = summarise([(Run(scenario, {}, ""), score(scenario, traces)) for traces in seeds])
    assert "Updates to recover 1.5 1.0 loses to frozen" in " ".join(text.split())


def test_link_recovery_runs_from_the_links_return():
    down = look(gain=0, frontend_link=False)
    assert figures(look(), down, down, look(gain=0.3), look(tracks=[]), look()).link_recovery_s == 1


def test_a_figure_that_cannot_be_measured_fails_and_a_loss_is_shown(tmp_path):
    criteria = "[pass]\nmax_angle_error_deg = 1\nmin_power_over_omni_db = 3"
    traces = {"controller": trace(look([], gain=4)), "omni": trace(look([10.1]))}
    result = score(scenario_of(tmp_path, ONE_TARGET + criteria), traces)
    verdicts = {each["name"]: (each["value"], each["passed"]) for each in result["criteria"]}
    assert verdicts == {
        "max_angle_error_deg": (None, False),
        "min_power_over_omni_db": (pytest.approx(6.02, abs=0.01), True),
    }
    assert not result["passed"]
    losses = [line.split("  ")[0] for line in as_text(result).splitlines() if "loses to" in line]
    assert losses == ["Detection rate", "Angle error, degrees RMS"]
