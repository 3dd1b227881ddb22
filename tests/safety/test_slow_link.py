"""While a design is on its way to the device, the one before it is still on air."""

import pytest

from support.simulation import Simulation


@pytest.fixture
def sim(monkeypatch, tmp_path):
    """A beam at 70° is on air, and another mask with one at 0° is on its way."""
    with Simulation(monkeypatch, tmp_path, "safety.stale_after_s=60", "design.switch_gain=0") as it:
        it.work_ms = 5  # Enough to find each scene its own mask.
        it.start()
        it.run(0.1)
        it.send("doa", targets=[{"azimuth_deg": 70}, {"azimuth_deg": -20}])
        it.run(0.2)
        it.device.latch_s = 0.8
        it.send("doa", targets=[{"azimuth_deg": 0, "width_deg": 5}])
        it.run(0.1)
        yield it


@pytest.mark.parametrize("told_by", ["device", "operator"])
def test_an_element_fails_that_only_the_older_design_drives(sim, told_by):
    element = int((sim.device.on_air.mask - sim.device.coming[1].mask).argmax())
    assert (sim.device.on_air.mask[element], sim.device.coming[1].mask[element]) == (1, 0)
    if told_by == "device":
        sim.device.failed.add(element)
        sim.device.changed.set()
    else:
        sim.command("set", changes={"array.failed": [element]})
    sim.run(0.02)
    assert not sim.device.on_air


def test_the_field_of_view_narrows_past_the_older_beam(sim):
    assert sim.device.on_air
    sim.command("set", changes={"design.field_of_view_deg": 100})
    assert not sim.device.on_air
