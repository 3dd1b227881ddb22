"""The controller and solver, driven by a recording in place of the sockets."""

from collections.abc import Sequence

from beamctl.control.controller import Controller
from beamctl.control.jobs import Job, SavedState, new_engine
from beamctl.errors import BeamctlError
from beamctl.optimizer.budget import Budget
from beamctl.protocol.inbound import parse_attitude, parse_doa
from beamctl.protocol.wire import Message
from beamctl.settings import Settings, settings_from_dict
from beamctl.settings.load import parse_assignments

_STOPPED = "the service has stopped"


def _overridden(recorded: Message, overrides: Sequence[str]) -> Settings:
    sections = {name: dict(section) for name, section in recorded.items()}
    for name, value in parse_assignments(overrides).items():
        section, _, key = name.strip().casefold().partition(".")
        sections.setdefault(section, {})[key] = value
    return settings_from_dict(sections)


class Run:
    """One run of the service, from a recorded `status` on.

    A status holds the settings and the latched state, but not the targets or the warm start. So a
    replay that joins in mid-run is not `settled` until each live source has spoken again, and it
    is never `exact`.
    """

    def __init__(self, status: Message, overrides: Sequence[str], *, from_start: bool) -> None:
        settings = _overridden(status["settings"], overrides)
        latched, gains = status["latched"], status["array"]["gains"]
        self._controller = Controller(
            settings,
            SavedState(latched["muted"], tuple(latched["failed"]), latched["reason"]),
            tuple(gains) if gains else None,
            tuple(status["array"].get("phase_errors_deg") or ()) or None,
        )
        self._engine = new_engine(self._controller.array, self._controller.options)
        self.exact = from_start and status["settings"]["design"]["repeatable"]
        self._job: Job | None = None
        self._unheard = {source["source"] for source in status["sources"]}
        self._needs_attitude = status["counters"]["attitudes"] > 0
        self._joined_s: float | None = None  # The status that heads a file may be much older.
        self.settled = from_start

    def feed(self, channel: str, message: Message) -> None:
        controller, now_s = self._controller, message["now_s"]
        if channel == "doa":
            controller.on_doa(parse_doa(message), now_s)
            if not self._needs_attitude:
                self._unheard.discard(message["source"])
                self.settled |= not self._unheard
        elif channel == "attitude":
            controller.on_attitude(parse_attitude(message), now_s)
            self._needs_attitude = False
        elif channel == "command" and not message["error"]:
            self._command(message)
        elif channel == "fault":
            controller.on_faults(message["failed"])
        elif channel == "take":
            if message.get("cold"):
                self._engine.reset()
            delays = {key: message.get(key, 0.0) for key in ("late_s", "lag_s")}
            job = controller.take(now_s, busy=message["busy"], **delays)
            self._job = job or self._job
        elif channel == "failure" and self._job:
            self._engine.reset()
            controller.fail(self._job, message["reason"], now_s)
            self._job = None
        if channel != "status":
            self._joined_s = now_s if self._joined_s is None else self._joined_s
            self.settled |= now_s > self._joined_s + controller.settings.safety.stale_after_s

    def design(self, recorded: Message) -> Message | str:
        """The design that this controller makes where `recorded` was made, or why it makes none."""
        job, self._job = self._job, None
        if recorded["muted_reason"] == _STOPPED:
            job = self._controller.stop()
        if job is None:
            return "none was due"
        try:
            # Counting work in place of time makes the replay itself repeat, on any machine.
            solved = job.solve(self._engine, Budget(job.budget_ms, repeatable=True))
        except BeamctlError as error:
            self._engine.reset()
            self._controller.fail(job, str(error), recorded["now_s"])
            return f"the solver failed: {error}"
        return self._controller.finish(job, *solved, recorded["now_s"]).to_message()

    def _command(self, message: Message) -> None:
        if message["command"] == "mute":
            self._controller.mute()
        elif message["command"] == "resume":
            self._controller.resume()
        elif message["command"] == "set":
            self._controller.apply(self._controller.propose(message["changes"]))
