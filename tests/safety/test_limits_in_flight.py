"""Random turns, outages and changes of limit, judged by what the device's codes radiate.

The platform's true heading and the pattern are worked out here, with no code of beamctl's.
"""

import itertools
import math
import random

import numpy as np
import pytest

from support.simulation import AT_ONCE_S, SEEDS, Simulation

ELEMENTS, STALE_S, ATTITUDE_PERIOD_S = 10, 0.3, 0.02
ON_THE_ARRAY = {"from_deg": 30, "to_deg": 40, "max_db": -15}
IN_THE_WORLD = {"from_deg": 340, "to_deg": 350, "max_db": -15, "frame": "ned"}
OUT_OF_REACH = {"from_deg": -85, "to_deg": 85, "max_db": -40}
LIMITS = ([], [ON_THE_ARRAY], *[[IN_THE_WORLD]] * 3, [ON_THE_ARRAY, IN_THE_WORLD], [OUT_OF_REACH])


def highest_db(on_air, sector, yaw_deg):
    turn_deg = yaw_deg if sector.get("frame") == "ned" else 0
    angles = np.radians(np.linspace(sector["from_deg"], sector["to_deg"], 41) - turn_deg)
    steering = np.exp(1j * np.pi * np.outer(np.sin(angles[np.cos(angles) > 0]), range(ELEMENTS)))
    sent = on_air.mask[:, None] * np.exp(2j * np.pi * on_air.codes / 2**on_air.phase_bits)
    powers = np.mean(np.abs(steering.conj() @ sent) ** 2, axis=1)
    return 10 * math.log10(powers.max(initial=1e-30) / on_air.mask.sum())


class Flight:
    """The platform turns at a steady rate between events, and tells of each change of rate."""

    def __init__(self, simulation, rng):
        self.sim, self.rng, self.log = simulation, rng, []
        self.limits, self.dwell_s, self.sends_attitude = [], 0.0, True
        self.limited_s = 0.0
        self._turn = self.now_s, 0.0, 0.0
        self._attitude_s = self._dwell_ends_s = self._limits_s = self._change_s = -math.inf
        self._codes = None
        simulation.observe = self.judge

    @property
    def now_s(self):
        return self.sim.clock.now_s

    def yaw_deg(self, time_s):
        since_s, yaw_deg, rate_deg_s = self._turn
        return yaw_deg + rate_deg_s * (time_s - since_s)

    def judge(self, until_s):
        on_air = self.sim.device.on_air
        if on_air is None:
            self._codes, self._dwell_ends_s = None, -math.inf
            return
        if on_air.codes is not self._codes:
            assert self.now_s >= self._dwell_ends_s - 1e-6, "a design did not last its dwell"
            self._codes = on_air.codes
            # A design that was already on its way when a change ended the dwell has none.
            if self.now_s > self._change_s + AT_ONCE_S + 2 * self.sim.device.latch_s:
                self._dwell_ends_s = self.now_s + self.dwell_s
        if until_s < self._limits_s + AT_ONCE_S:
            return
        for sector in self.limits:
            if sector is IN_THE_WORLD:
                silence_s = until_s - self._attitude_s
                assert silence_s <= STALE_S + AT_ONCE_S, "on air, though attitude is stale"
            level_db = highest_db(on_air, sector, self.yaw_deg(until_s))
            assert level_db <= sector["max_db"] + 0.01, f"design {on_air.seq} breaks {sector}"
        self.limited_s += bool(self.limits) * (until_s - self.now_s)

    def fly(self, seconds):
        for _ in range(round(seconds / ATTITUDE_PERIOD_S)):
            self.tell_attitude()
            self.sim.run(ATTITUDE_PERIOD_S)

    def tell_attitude(self):
        if self.sends_attitude:
            self._attitude_s = self.now_s
            yaw_deg = self.yaw_deg(self.now_s)
            self.sim.send("attitude", yaw_deg=yaw_deg, yaw_rate_deg_s=self._turn[2])

    def step(self):
        (event,) = self.rng.choices(list(EVENTS), EVENTS.values())
        self.sim.finish_short_solve()
        self.log.append(f"{self.now_s:.3f} {event.__name__} {event(self)}")
        self.fly(self.rng.choice([0.02, 0.1, 0.4]))

    def set(self, name, value):
        self._change_s, self._dwell_ends_s = self.now_s, -math.inf
        self.sim.send("command", command="set", changes={name: value})
        return value

    def update(self):
        """Some targets lie in a sector."""
        azimuths_deg = self.rng.sample([-50, -15, 5, 35, 60], self.rng.choice([0, 1, 1, 2]))
        frame = self.rng.choice(["array", "ned"])
        self.sim.send("doa", frame=frame, targets=[{"azimuth_deg": at} for at in azimuths_deg])
        return frame, azimuths_deg

    def turn(self):
        """Mostly back toward north, which keeps the protected bearing in view."""
        yaw_deg, self.sends_attitude = self.yaw_deg(self.now_s), True
        rate_deg_s = self.rng.choice([-10, 0, 10, 45]) * math.copysign(1, -yaw_deg)
        self._turn = self.now_s, yaw_deg, rate_deg_s
        return rate_deg_s

    def attitude_stops(self):
        self.sends_attitude = False

    def change_limits(self):
        limits = self.rng.choice(LIMITS)
        if limits != self.limits:
            self.limits, self._limits_s = limits, self.now_s
        return self.set("design.quiet", limits)

    def change_dwell(self):
        dwell_ms = self.rng.choice([0, 60, 200])
        self.dwell_s = dwell_ms / 1000
        return self.set("design.dwell_ms", dwell_ms)

    def change_failed(self):
        return self.set("array.failed", self.rng.sample(range(ELEMENTS), 1))

    def crash(self):
        """The limits are kept, and the attitude is not."""
        self.fly(0.1)
        self.sim.kill()
        self.sim.device.mute()
        self.dwell_s, self._attitude_s = 0.0, -math.inf
        self.sim.start()
        self.sim.run(0.05)


EVENTS = {
    Flight.update: 10,
    Flight.turn: 8,
    Flight.change_limits: 4,
    Flight.attitude_stops: 2,
    Flight.change_dwell: 2,
    Flight.change_failed: 1,
    Flight.crash: 0.5,
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("objective", "latch_ms"), list(itertools.product(["gain", "pattern"], [0, 30]))
)
def test_no_limit_is_broken_on_air(monkeypatch, tmp_path, objective, latch_ms, seed):
    rng = random.Random(f"{objective} {latch_ms} {seed}")
    settings = (
        *(f"array.elements={ELEMENTS}", "array.active=8", "waveform.length=16"),
        *(f"design.objective={objective}", "motion.redesign_deg=1.5", f"motion.lead_ms={latch_ms}"),
        *(f"safety.stale_after_s={STALE_S}", f"safety.on_stale={rng.choice(['search', 'hold'])}"),
    )
    with Simulation(monkeypatch, tmp_path, *settings) as sim:
        sim.device.latch_s, sim.work_ms = latch_ms / 1000, 0.5
        flight = Flight(sim, rng)
        sim.start()
        sim.run(0.05)
        try:
            for _ in range(50):
                flight.step()
        except AssertionError:
            print(*flight.log, f"{flight.now_s:.3f}", sep="\n")
            raise
    assert flight.limited_s > 0, "the flight tried nothing"
