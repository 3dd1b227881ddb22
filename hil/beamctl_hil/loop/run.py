"""Runs a scenario: the controller first, then each baseline under the conditions that it met."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from beamctl_hil.loop.baselines import Frozen, Omni, Phased
from beamctl_hil.loop.controller import LockStep, RealTime
from beamctl_hil.loop.radar import Look, Radar
from beamctl_hil.loop.service import serving, with_dipole_patterns
from beamctl_hil.loop.transmitter import Conditions, Emission, Transmitter
from beamctl_hil.physics.world import World
from beamctl_hil.scenario.model import Fault, Scenario

CONTROLLER = "controller"
_FREEZE_WITHIN_S = 1.0
_SEARCH_S = 0.5  # for which the first tracks may ask for less than full gain


@dataclass(frozen=True)
class Trace:
    """One transmitter's way through a scenario."""

    looks: list[Look]
    latencies_ms: list[float]
    solve_ms: list[float] = field(default_factory=list)


class Watcher:
    """Hears how a run goes. This one keeps quiet."""

    def tell(self, news: str) -> None:
        pass

    def looked(self, system: str, look: Look) -> None:
        pass


def run_scenario(scenario: Scenario, watcher: Watcher | None = None) -> dict[str, Trace]:
    """The controller's trace, followed by each baseline's."""
    with with_dipole_patterns(scenario) as informed:
        return _run_all(informed, watcher or Watcher())


def _run_all(scenario: Scenario, watcher: Watcher) -> dict[str, Trace]:
    world, opening = World(scenario), _Opening(_SEARCH_S if scenario.sends_needs else 0)
    traces = {CONTROLLER: _run_controller(scenario, world, opening, watcher)}
    conditions = [look.conditions for look in traces[CONTROLLER].looks]
    makers: dict[str, Callable[[], Transmitter]] = {
        "omni": lambda: Omni(scenario),
        "frozen": lambda: Frozen(opening.emissions),
        "phased": lambda: Phased(scenario),
    }
    for name in dict.fromkeys(scenario.script.baselines):
        transmitter, looks = makers[name](), []
        radar = Radar(scenario, world, transmitter)
        for now in conditions:
            radar.deliver(before_s=now.time_s)
            looks.append(radar.look(now))
            watcher.looked(name, looks[-1])
        traces[name] = Trace(looks, transmitter.latencies_ms)
    return traces


def _run_controller(
    scenario: Scenario, world: World, opening: "_Opening", watcher: Watcher
) -> Trace:
    script, looks = scenario.script, list[Look]()
    with serving(scenario, watcher.tell) as service:
        controller = (LockStep if script.mode == "lock-step" else RealTime)(scenario, service)
        radar, faults = Radar(scenario, world, controller), _Faults(script.faults)
        active, index = scenario.settings.build_options().active, 0
        while index < scenario.looks:
            index, time_s = controller.next_look(index)
            controller.plug(plugged := faults.is_up("frontend-link", time_s))
            if emission := controller.on_air:
                active = int(emission.mask.sum())
            failed, heard = faults.failed(time_s, emission), faults.is_up("tracker-link", time_s)
            silenced = not (plugged or emission)
            now = Conditions(index, time_s, active, failed, heard, plugged, silenced)
            looks.append(radar.look(now))
            # The look that follows a failure always suffers from it.
            controller.fail(failed)
            opening.note(emission, looks[-1])
            watcher.looked(CONTROLLER, looks[-1])
            index += 1
            radar.deliver(before_s=index * script.look_s - controller.charged_s)
    return Trace(looks, controller.latencies_ms, controller.solve_ms)


class _Faults:
    def __init__(self, faults: Sequence[Fault]) -> None:
        self._faults = faults
        self._victims: dict[int, int] = {}

    def is_up(self, kind: str, time_s: float) -> bool:
        return not any(f.kind == kind and f.from_s <= time_s < f.until_s for f in self._faults)

    def failed(self, time_s: float, emission: Emission | None) -> frozenset[int]:
        """A fault that names no element takes the middle one of those that are on."""
        for index, fault in enumerate(self._faults):
            if fault.kind != "element" or time_s < fault.from_s or index in self._victims:
                continue
            on = np.flatnonzero(emission.mask).tolist() if emission else []
            working = [element for element in on if element not in self._victims.values()]
            if fault.element is not None:
                self._victims[index] = fault.element
            elif working:
                self._victims[index] = working[len(working) // 2]
        return frozenset(self._victims.values())


class _Opening:
    """The controller's emissions, up to the first with a beam for every target ahead of it.

    That is at least `wait_s` after the first beam. If a target stays unfound, the design of a
    second after the first beam will do.
    """

    def __init__(self, wait_s: float) -> None:
        self._wait_s = wait_s
        self.emissions: list[Emission | None] = []
        self._first_beam_s: float | None = None
        self._done = False

    def note(self, emission: Emission | None, look: Look) -> None:
        if self._done:
            return
        self.emissions.append(emission)
        if emission and emission.beams:
            time_s = look.conditions.time_s
            self._first_beam_s = time_s if self._first_beam_s is None else self._first_beam_s
            ahead = int(np.sum(look.present & (abs(look.truth_deg) < 90)))
            wait_s = self._wait_s if emission.beams >= ahead else _FREEZE_WITHIN_S
            self._done = time_s >= self._first_beam_s + wait_s
