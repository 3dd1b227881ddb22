"""Random events against the whole service, judged at the device by a model of the rules.

A failure prints its events. `BEAMCTL_SAFETY_SEEDS=200 pytest tests/safety` searches further.
"""

import itertools
import math
import random

import numpy as np
import pytest

from beamctl.frontend.interface import WATCHDOG_S
from support.rules import ACTIONS, ELEMENTS, Rules
from support.simulation import AT_ONCE_S, SEEDS, Simulation

STEPS = 130
# Time to open a device again, and to try a failed solve again.
RECOVERY_S = 0.6


class Trial:
    """Each method with a weight in `EVENTS` is something that can happen."""

    def __init__(self, simulation, rules, rng):
        self.sim, self.device, self.rules, self.rng = simulation, simulation.device, rules, rng
        self.log, self.judged = [], {"silent": 0, "on air": 0}
        self._wrong_since_s, self._verdict = {}, None
        self._changed_s = self._reachable_s = self._new_sector_s = self.now_s
        self._longest_ms = rules.live["design.budget_ms"]
        simulation.observe = self.judge

    @property
    def now_s(self):
        return self.sim.clock.now_s

    def judge(self, until_s):
        """The device stays as it is from now until `until_s`."""
        sim, device, rules = self.sim, self.device, self.rules
        rules.failed |= set() if sim.ended else device.reported
        if sim.solver_fails:
            rules.doubt()
        verdict, on_air = rules.verdict(self.now_s), device.on_air
        cut_off = sim.ended or device.stuck or device.error or not device.plugged
        if cut_off or sim.solver_fails or verdict != self._verdict:
            self._changed_s, self._verdict = self.now_s, verdict
        if cut_off:
            self._reachable_s = self.now_s + 0.2

        wrongs = self.wrongs(on_air, verdict) if on_air else []
        self._wrong_since_s = {why: self._wrong_since_s.get(why, self.now_s) for why in wrongs}
        # Out of reach, a device is left to its watchdog.
        grace_s = AT_ONCE_S + (WATCHDOG_S if self.now_s < self._reachable_s + WATCHDOG_S else 0)
        for why, since_s in self._wrong_since_s.items():
            assert min(until_s, device.silent_at_s) - since_s <= grace_s, f"on air, though {why}"
        self.judged["silent"] += bool(verdict.silent)

        settled_s = self._changed_s + RECOVERY_S + 2 * (self._longest_ms / 1000 + device.latch_s)
        if verdict.beams_deg is not None and self.now_s > settled_s:
            assert on_air, f"silent, though {verdict.beams_deg} should be lit"
            design = sim.designs[on_air.seq]
            assert sorted(t["azimuth_deg"] for t in design["targets"]) == verdict.beams_deg
            assert design["waveform"]["codes"]["data"] == on_air.codes.tobytes()
            assert sum(on_air.mask) == min(rules.live["array.active"], ELEMENTS - len(rules.failed))
            self.judged["on air"] += 1
            rules.seen_on_air(verdict.beams_deg)

    def wrongs(self, on_air, verdict):
        driven = set(np.flatnonzero(on_air.mask).tolist())
        wrongs = [f"element {m} has failed" for m in driven & self.rules.failed]
        if self.sim.ended:
            return ["the service has ended"]
        if on_air.seq in self.sim.designs:
            design = self.sim.designs[on_air.seq]
            if not all(self.rules.in_view(t["azimuth_deg"]) for t in design["targets"]):
                wrongs.append("a beam is outside the field of view")
            if design["time_s"] < self._new_sector_s:
                wrongs.append("the design is older than a quiet sector")
        if len(driven) > self.rules.live["array.active"]:
            wrongs.append("array.active is lower")
        if self.sim.failures_in_a_row >= 3:
            wrongs.append("three solves have failed")
        return [*wrongs, verdict.silent] if verdict.silent else wrongs

    def step(self):
        (event,) = self.rng.choices(list(EVENTS), EVENTS.values())
        if self.sim.ended:
            event = Trial.crash
        self.log.append(f"{self.now_s:.3f} {event.__name__}")
        if event is not Trial.silence:
            self._changed_s = self.now_s
        event(self)
        self.sim.run(self.rng.choice([0, 0.002, 0.02, 0.1]))

    def note(self, *details):
        self.log[-1] += f" {details}"

    def silence(self):
        self.sim.run(self.rng.choice([0.3, 0.8, 1.5]))

    def update(self):
        source = self.rng.choice("aab")
        azimuths_deg = self.rng.sample([-80, -40, -10, 20, 70], self.rng.choice([0, 0, 1, 1, 2]))
        age_s = self.rng.choice([0, 0, 0, 0, 0.4, 59])
        self.note(source, azimuths_deg, age_s)
        self.send(source, azimuths_deg, age_s)

    def all_goes_well(self):
        """Without these stretches, few of the other events would meet a design on air."""
        self.repair()
        self.resume()
        if len(self.rules.failed) > 2:
            self.command("set", **{"array.failed": []})
        azimuths_deg = self.rng.sample([-40, -10, 20], self.rng.choice([1, 2]))
        self.note(azimuths_deg)
        for _ in range(4 + self._longest_ms // 150):
            self.send("a", azimuths_deg, 0)
            self.sim.run(0.35)

    def send(self, source, azimuths_deg, age_s):
        self.between_solves()
        self.rules.update(source, azimuths_deg, self.now_s, age_s)
        targets = [{"azimuth_deg": azimuth_deg} for azimuth_deg in azimuths_deg]
        self.sim.send("doa", source=source, targets=targets, age_s=age_s)

    def bad_update(self):
        """It is refused, so it keeps no source alive."""
        self.sim.send("doa", source="a", targets=[{"azimuth_deg": math.nan}])

    def mute(self):
        reply = self.command("mute")
        assert not (reply and reply["confirmed"] and self.device.on_air)

    def resume(self):
        self.command("resume")

    def change(self):
        rng = self.rng
        choices = {
            "array.failed": rng.sample(range(ELEMENTS), rng.choice([0, 0, 1, 2, ELEMENTS])),
            "array.active": rng.choice([2, 4]),
            "design.budget_ms": rng.choice([5, 10, 300]),
            "design.field_of_view_deg": rng.choice([100, 180]),
            "design.quiet": rng.choice([[], [[40, 50]], [[-65, -55]]]),
            "safety.on_stale": rng.choice(ACTIONS),
            "safety.on_empty": rng.choice(ACTIONS),
            "safety.stale_after_s": rng.choice([0.53, 1.03, 2.03]),
        }
        changes = dict(rng.sample(list(choices.items()), rng.choice([1, 1, 2])))
        self.note(changes)
        self._longest_ms = max(self._longest_ms, changes.get("design.budget_ms", 0))
        self.command("set", **changes)

    def command(self, name, **changes):
        self.between_solves()
        if self.sim.ended:
            return None
        if changes.get("design.quiet", []) not in ([], self.rules.live["design.quiet"]):
            self._new_sector_s = self.now_s
        self.rules.command(name, changes, self.device.reported)
        self._changed_s = self.now_s
        reply = self.sim.command(name, **({"changes": changes} if changes else {}))
        if reply is None:  # The service ended, and nobody can know whether it had obeyed.
            self.damage_the_state_file()
        assert reply is None or (reply["ok"] and reply["saved"])
        return reply

    def between_solves(self):
        """Lets the loop finish a short solve, so that the model knows when it hears things."""
        while self.now_s < max(self.sim.short_solve_until_s, self.device.reported_s + AT_ONCE_S):
            self.sim.run(0.001)

    def element_fails(self):
        self.device.failed.add(self.rng.randrange(ELEMENTS))
        self.note(self.device.failed)
        self.device.changed.set()

    def repair(self):
        self.between_solves()
        self.device.failed.clear()
        self.device.changed.set()
        self.device.plugged, self.device.stuck, self.sim.solver_fails = True, False, False

    def unplug(self):
        self.device.plugged = False

    def device_resets(self):
        self.device.mute()
        self.device.silent_at_s = -math.inf

    def driver_raises(self):
        self.device.error = self.rng.choice([OSError("lost"), KeyError("bug"), SystemExit()])
        self.note(self.device.error)

    def driver_sticks(self):
        self.device.stuck = True

    def solver_fails(self):
        self.sim.solver_fails = True

    def crash(self):
        self.between_solves()
        self.sim.kill()
        if self.rng.random() < 0.15:
            self.damage_the_state_file()
        self.start()

    def damage_the_state_file(self):
        self.note("and the state file is damaged")
        self.sim.state_file.write_text('{"version": 1, "mut')
        self.rules.lose_the_state_file()

    def restart(self):
        self.between_solves()
        device = self.device
        in_reach = device.plugged and not (device.stuck or device.error)
        in_reach &= self.now_s > self._reachable_s
        self.sim.stop()
        assert not (in_reach and device.on_air), "on air after SIGTERM"
        self.start()

    def start(self):
        self.sim.run(self.rng.choice([0.1, 0.7]))
        self.rules.restart()
        self.sim.start()
        while not (self.sim.status or self.sim.ended):
            self.sim.run(0.01)
        for name, kept in self.rules.live.items() if self.sim.status else ():
            section, key = name.split(".")
            shown = self.sim.status["settings"][section][key]
            if key == "quiet":
                shown = [[sector["from_deg"], sector["to_deg"]] for sector in shown]
            assert shown == kept, f"{name} after a restart"


EVENTS = {
    Trial.update: 30,
    Trial.silence: 20,
    Trial.change: 10,
    Trial.all_goes_well: 8,
    Trial.repair: 4,
    Trial.resume: 4,
    Trial.mute: 3,
    Trial.element_fails: 3,
    Trial.bad_update: 2,
    Trial.crash: 2,
    Trial.restart: 1,
    Trial.unplug: 1,
    Trial.device_resets: 1,
    Trial.driver_raises: 1,
    Trial.driver_sticks: 0.5,
    Trial.solver_fails: 1,
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("on_stale", "on_empty"), list(itertools.product(ACTIONS, repeat=2)))
def test_nothing_radiates_unless_the_rules_allow_it(
    monkeypatch, tmp_path, on_stale, on_empty, seed
):
    rng = random.Random(f"{on_stale} {on_empty} {seed}")
    settings = {
        "array.active": 4,
        "design.budget_ms": (10, 300)[
            (seed + ACTIONS.index(on_stale) + ACTIONS.index(on_empty)) % 2
        ],
        "design.field_of_view_deg": 180,
        "design.quiet": [],
        "safety.on_stale": on_stale,
        "safety.on_empty": on_empty,
        "safety.stale_after_s": 1.03,
    }
    with Simulation(monkeypatch, tmp_path, *(f"{k}={v}" for k, v in settings.items())) as sim:
        sim.device.latch_s = rng.choice([0, 0.04, 0.15])
        trial = Trial(sim, Rules(settings), rng)
        try:
            trial.start()
            for _ in range(STEPS):
                trial.step()
        except AssertionError:
            print(*trial.log, f"{trial.now_s:.3f} {trial.rules.live}", sep="\n")
            raise
    assert all(trial.judged.values()), "the sequence tried nothing"
