"""A run's result: the object that `--json` prints and a campaign stores."""

from dataclasses import asdict
from typing import Any

from beamctl_hil.loop.run import CONTROLLER, Trace
from beamctl_hil.scenario.model import Criteria, Scenario
from beamctl_hil.scoring.figures import angle_error_ratio, measure

VERSION = 1
Result = dict[str, Any]
# For each baseline that has them: the name of a lead over it, and the figure that it is in.
_LEADS = {
    "omni": {"power_over_omni_db": "power_on_target_db"},
    "phased": {
        "weakest_over_phased_db": "weakest_target_db",
        "detection_over_phased": "detection_rate",
    },
}


def score(scenario: Scenario, traces: dict[str, Trace]) -> Result:
    script = scenario.script
    systems = {name: asdict(measure(trace, script.look_s)) for name, trace in traces.items()}
    for rival, leads in _LEADS.items():
        for name, figures in systems.items() if rival in systems else ():
            for lead, figure in leads.items():
                ours, theirs = figures[figure], systems[rival][figure]
                figures[lead] = None if ours is None else ours - theirs
            figures[f"angle_error_to_{rival}"] = angle_error_ratio(traces[name], traces[rival])
    criteria = _judge(script.criteria, systems[CONTROLLER])
    return {
        "version": VERSION,
        "scenario": scenario.name,
        "description": script.description,
        "seed": script.seed,
        "mode": script.mode,
        "driver": scenario.settings.frontend.driver,
        "duration_s": scenario.duration_s,
        "looks": len(traces[CONTROLLER].looks),
        "looks_missed": scenario.looks - len(traces[CONTROLLER].looks),
        "faults": sorted({f.kind for f in script.faults if f.from_s < scenario.duration_s}),
        "passed": all(criterion["passed"] for criterion in criteria),
        "criteria": criteria,
        "systems": systems,
    }


def _judge(criteria: Criteria, figures: dict[str, Any]) -> list[dict[str, Any]]:
    """A figure that could not be measured fails its criterion."""
    verdicts = []
    for name, limit in asdict(criteria).items():
        if limit is None:
            continue
        bound, _, figure = name.partition("_")
        value = figures[figure]
        passed = value is not None and (value >= limit if bound == "min" else value <= limit)
        verdicts.append({"name": name, "limit": limit, "value": value, "passed": passed})
    return verdicts
