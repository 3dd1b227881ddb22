"""The `status` message, and the log of what changes."""

import re
import time
from dataclasses import asdict

import structlog

from beamctl.protocol.wire import VERSION, Message
from beamctl.runtime.commands import Commands
from beamctl.runtime.dispatcher import Dispatcher
from beamctl.runtime.health import Health
from beamctl.runtime.limiter import RateLimiter
from beamctl.runtime.parts import Parts


class Reporter:
    """Gathers the status from the service's parts."""

    def __init__(
        self, dispatcher: Dispatcher, commands: Commands, health: Health, parts: Parts
    ) -> None:
        self._dispatcher, self._commands, self._health = dispatcher, commands, health
        self._controller, self._frontend, self._air = parts.controller, parts.frontend, parts.air
        self._writer, self._outlet, self._journal = parts.writer, parts.outlet, parts.journal
        self._started_s = time.monotonic()
        self._settings = parts.controller.settings, parts.controller.settings.to_dict()
        self._logged: dict[str, object] = {}
        self._limiter = RateLimiter(burst=10, period_s=1.0)

    def status(self) -> Message:
        controller, dispatcher, journal = self._controller, self._dispatcher, self._journal
        now_s, shown = time.monotonic(), controller.in_force
        failure = self._health.failure
        if self._settings[0] is not controller.settings:
            self._settings = controller.settings, controller.settings.to_dict()
        return {
            "v": VERSION,
            **self._mode(),
            "stale": controller.scene.is_stale,
            "solving": controller.has_work,
            "design_seq": shown.seq if shown else None,
            "uptime_s": now_s - self._started_s,
            "budget_ms": controller.settings.design.budget_ms,
            "latency_ms": dispatcher.latency_ms.summary(),
            "age_ms": dispatcher.age_ms.summary(),
            "latch_ms": self._air.latch_ms.summary(),
            "frontend": {
                "driver": controller.settings.frontend.driver,
                "published_seq": self._air.seq,
                **asdict(self._frontend.state),
                **({"link": "down", "detail": failure} if failure else {}),
            },
            "counters": {
                **asdict(controller.counters),
                "rejects": self._outlet.rejects,
                "commands": self._commands.count,
            },
            "warnings": self._warnings(),
            "recent_rejects": [
                {"reason": reason, "age_s": now_s - at_s}
                for reason, at_s in self._outlet.recent_rejects
            ],
            "sources": controller.scene.describe(journal.clock.now_s()),
            "attitude": self._attitude(),
            "latched": controller.latched._asdict(),
            "saved": self._writer.is_settled(controller.saved) and not self._writer.error,
            "array": self._array(),
            "recording": journal.recorder.counters if journal.recorder else None,
            "settings": self._settings[1],
        }

    def log_changes(self) -> None:
        state = self._frontend.state
        mode, warnings = self._mode(), self._warnings()
        self._log("mode", mode, alarming=mode["mode"] == "muted")
        link = {"link": state.link, "detail": state.detail or None}
        self._log("front end", link, alarming=state.link != "up")
        if self._controller.array.failed or "failed elements" in self._logged:
            self._log("failed elements", {"failed": self._controller.array.failed}, alarming=True)
        if warnings or "warnings" in self._logged:
            self._log("warnings", {"warnings": warnings}, alarming=bool(warnings))

    def _log(self, event: str, fields: Message, *, alarming: bool) -> None:
        # A warning whose figures alone have changed is not news.
        gist = re.sub(r"[\d.]+", "", str(fields)) if event == "warnings" else fields
        if gist != self._logged.get(event) and self._limiter.admit(event) is not None:
            self._logged[event] = gist
            log = structlog.get_logger()
            given = {key: value for key, value in fields.items() if value is not None}
            (log.warning if alarming else log.info)(event, **given)

    def _mode(self) -> Message:
        if self._controller.withdrawn:
            return {"mode": "muted", "muted_reason": self._controller.withdrawn}
        if shown := self._controller.in_force:
            return {"mode": shown.job.mode, "muted_reason": shown.job.muted_reason}
        return {"mode": "muted", "muted_reason": "the first design is not ready"}

    def _warnings(self) -> list[str]:
        controller = self._controller
        warnings = [*self._health.warnings(), *controller.warnings]
        warnings += controller.input_warnings(self._journal.clock.now_s())
        if shown := self._controller.in_force:
            warnings += shown.warnings
        if self._writer.error:
            warnings.append(self._writer.error)
        if absent := controller.saved.absent:
            warnings.append(f"the state file lists failed elements beyond this array: {[*absent]}")
        return list(dict.fromkeys(warnings))

    def _attitude(self) -> Message | None:
        orientation, now_s = self._controller.scene.orientation, self._journal.clock.now_s()
        if now_s >= orientation.stale_s:
            return None
        roll_deg, pitch_deg, yaw_deg = orientation.at(now_s).angles()
        return {"roll_deg": roll_deg, "pitch_deg": pitch_deg, "yaw_deg": yaw_deg}

    def _array(self) -> Message:
        array = self._controller.array
        return {
            "elements": array.elements,
            "active": min(self._controller.options.active, len(array.usable)),
            "positions_wavelengths": array.positions_wavelengths,
            "mirrored": array.mirrored,
            "power": array.power,
            "gains": array.gains,
            "phase_errors_deg": array.phase_errors_deg,
            "failed": array.failed,
        }
