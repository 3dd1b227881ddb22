"""A real service on the emulator. Run with -s to see how long each recovery took.

The limits on those times are asserted in test_serial_link.py, where the clock is simulated.
"""

import signal
import time

import numpy as np

from support.frontends import emulator
from support.service import Service, wait_for

QUARTER_TURN_STEPS = 16


def timed(what, action, condition):
    start_s = time.monotonic()
    action()
    wait_for(condition)
    print(f"{what}: {time.monotonic() - start_s:.2f} s")


def test_the_device_follows_the_service_through_every_outage(tmp_path):
    rows = [f"{m},{-6 * (m == 1)},{90 * (m % 2)}" for m in range(15)]
    (calibration := tmp_path / "c.csv").write_text("\n".join(["element,gain_db,phase_deg", *rows]))
    link = tmp_path / "tty"
    settings = ["frontend.driver=serial", f"frontend.port={link}", "safety.on_stale=hold"]
    settings += [f"frontend.calibration_file={calibration}", "design.repeatable=true"]

    def is_muted():
        return device.last["event"] == "muted"

    def is_current():
        frontend = service.client.status()["frontend"]
        return device.last.get("seq") == frontend["published_seq"] == frontend["confirmed_seq"]

    with (
        emulator(link) as device,
        Service(tmp_path, *settings) as service,
    ):
        assert any(line.get("max_rate_hz", 0) > 100 for line in service.logs())
        assert service.client.status()["array"]["gains"][1] == 10 ** (-6 / 20)

        design = service.client.update([-30, 20])
        latch = wait_for(lambda: [e for e in device.events if e.get("seq") == design["seq"]])[0]
        offsets = QUARTER_TURN_STEPS * (np.arange(15) % 2) * design["mask"]
        assert latch["mask"] == design["mask"]
        assert latch["codes"] == ((design["waveform"]["codes"] - offsets[:, None]) % 64).tolist()

        dead = design["mask"].index(1)
        device.command(f"fail {dead}")
        wait_for(lambda: not is_muted() and device.last["mask"][dead] == 0)

        timed("muted after an unplug", lambda: device.command("unplug"), is_muted)
        design = service.client.update([10])
        status = service.status_when(lambda status: status["frontend"]["link"] == "down")
        assert status["frontend"]["confirmed_seq"] < design["seq"]
        timed("current after a replug", lambda: device.command("replug"), is_current)

        process = service.process
        timed("muted after SIGSTOP", lambda: process.send_signal(signal.SIGSTOP), is_muted)
        assert device.last["reason"] == "watchdog"
        timed("current after SIGCONT", lambda: process.send_signal(signal.SIGCONT), is_current)

        assert service.client.mute()["confirmed"]
        wait_for(is_muted)
        service.client.resume()
        wait_for(is_current)

        timed("muted after kill -9", process.kill, is_muted)
        assert device.last["reason"] == "watchdog"
