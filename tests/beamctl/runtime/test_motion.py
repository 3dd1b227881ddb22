"""The whole service on a virtual clock, with targets that move."""

import random

from beamctl.optimizer.engine import Engine
from support.simulation import Simulation


def test_an_update_cuts_a_design_for_motion_short(monkeypatch, tmp_path):
    def latch_times(until_s):
        if design := sim.device.on_air:
            on_air_s.setdefault(design.seq, sim.clock.now_s)

    gaps, sent_s, on_air_s = random.Random(1), {}, {}
    with Simulation(monkeypatch, tmp_path) as sim:
        sim.observe = latch_times
        sim.start()
        for seq in range(12):
            sim.run(gaps.uniform(0.025, 0.04))
            sent_s[seq] = sim.clock.now_s
            sim.send("doa", seq=seq, targets=[{"azimuth_deg": 0, "rate_deg_s": 200}])
        sim.run(0.02)
        answers = {design["doa_seq"]: seq for seq, design in sim.designs.items()}
    assert len(sim.solves) > len(sim.designs) > 20
    assert max(on_air_s[answers[seq]] - sent_s[seq] for seq in sent_s) <= 0.0101


def test_a_design_for_motion_that_hangs_stops_the_heartbeats(monkeypatch, tmp_path):
    with Simulation(monkeypatch, tmp_path, "safety.stale_after_s=60") as sim:
        sim.start()
        sim.run(0.1)
        sim.send("doa", targets=[{"azimuth_deg": 0, "rate_deg_s": 10}])
        sim.run(0.02)
        monkeypatch.setattr(Engine, "plan", lambda *_: sim.clock.wait(lambda: False))
        sim.run(0.3)
        assert sim.device.on_air
        assert "overrun" in str(sim.command("status")["status"]["warnings"])
        sim.run(1.2)
        assert not sim.device.on_air
