"""The C firmware on an emulated Cortex-M3, under a real service. QEMU's timing is not asserted."""

from support.frontends import FIRMWARE, firmware_board
from support.service import Service, wait_for


def test_the_board_latches_every_design_and_mutes_on_command_and_by_its_watchdog(tmp_path):
    def latched(design):
        return wait_for(lambda: [e for e in board.events if e.get("seq") == design["seq"]])[0]

    def muted_by(reason):
        return wait_for(lambda: board.last.get("reason") == reason)

    with firmware_board(FIRMWARE / "mps2" / "run.sh") as board:
        assert board.events[0] == {"event": "muted", "reason": "boot"}
        settings = ["frontend.driver=serial", f"frontend.port={board.port}"]
        with Service(tmp_path, *settings, "safety.stale_after_s=3600") as service:
            service.status_when(lambda status: status["frontend"]["link"] == "up")
            masks = set()
            for step in range(20):
                design = service.client.update([-50 + 4 * step, 45 - step])
                event = latched(design)
                assert event["mask"] == design["mask"]
                assert event["codes"] == design["waveform"]["codes"].tolist()
                masks.add(tuple(event["mask"]))
            assert len(masks) > 1

            service.client.mute()
            muted_by("command")
            service.client.resume()
            latched(service.client.update([10]))
            service.kill()
            muted_by("watchdog")
