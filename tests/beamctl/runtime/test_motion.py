"""The whole service on a virtual clock, with targets that move."""

import random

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
