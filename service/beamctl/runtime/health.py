"""Watches the service's threads and its timing."""

import threading
from time import monotonic

from beamctl.runtime import logs
from beamctl.runtime.dispatcher import Dispatcher
from beamctl.runtime.parts import Parts

_THREADS = ("solver", "state", "logs", "authenticator", "metrics")
_OVERRUN_SHARE = 0.5  # Of the budget.
_DESIGNS_TO_JUDGE = 5
_PLAIN_DELAY_MS = 50.0  # No scheduler's hiccup explains more.


class Health:
    """Once `failure` names a thread that is dead or stuck, the service mutes and ends."""

    def __init__(self, dispatcher: Dispatcher, parts: Parts) -> None:
        self.failure = ""
        self._controller, self._dispatcher, self._air = parts.controller, dispatcher, parts.air
        self._frontend, self._journal = parts.frontend, parts.journal
        self._threads = [thread for thread in threading.enumerate() if thread.name in _THREADS]

    def check(self, now_s: float) -> bool:
        """Whether the device's watchdog and systemd's may be fed."""
        self.failure = self.failure or self._frontend.watch()
        for thread in self._threads:
            if not thread.is_alive():
                self.failure = self.failure or f"the {thread.name} thread has died"
        self._air.lag_s()  # Collects the latch times.
        return not (self.failure or self._dispatcher.is_hung(now_s))

    def verdict(self) -> str:
        """Why the exit is a failing one, if it is. Ask once the front end is closed."""
        causes = [self.failure or self._frontend.failure]
        if self._frontend.may_be_on_air:
            causes.append("the device did not confirm the last mute, and may still be on air")
        return "; ".join(filter(None, causes))

    def warnings(self) -> list[str]:
        found: list[str | None] = [self.failure]
        if self._dispatcher.is_hung(monotonic()):
            found.append("the solver is past its time-out: heartbeats have stopped")
        found += [self._overrun(), self._lag(), logs.trouble()]
        if (state := self._frontend.state).link == "up":
            found.append(state.detail)
        if recorder := self._journal.recorder:
            found.append(recorder.trouble)
        settings = self._controller.settings
        if settings.safety.clock == "messages" and settings.frontend.driver != "sim":
            found.append(
                'safety.clock = "messages" is for the bench: if the tracker stops, no source '
                "goes stale and this device keeps transmitting"
            )
        return [warning for warning in found if warning]

    def _overrun(self) -> str | None:
        overruns = self._dispatcher.overrun_ms
        budget_ms = self._controller.settings.design.budget_ms
        doubt_ms = _PLAIN_DELAY_MS if len(overruns) < _DESIGNS_TO_JUDGE else 0.0
        running_ms = 1000 * self._dispatcher.overdue_s(monotonic()) - _PLAIN_DELAY_MS
        if max(overruns.usual() - doubt_ms, running_ms) <= _OVERRUN_SHARE * budget_ms:
            return None
        overrun_ms = max(overruns.usual(), running_ms + _PLAIN_DELAY_MS)
        return (
            f"designs overrun design.budget_ms = {budget_ms:g} by {overrun_ms:.1f} ms: raise it, "
            'use fewer elements or samples, or for a large array set design.publish = "factor"'
        )

    def _lag(self) -> str | None:
        settings = self._controller.settings
        lag_ms = max(self._air.latch_ms.usual(), self._frontend.waiting_ms)
        if lag_ms <= settings.motion.lead_ms + _PLAIN_DELAY_MS:
            return None
        return (
            f"designs reach the antenna {lag_ms:.0f} ms after they are published: "
            "use a faster link or shorter codes, or allow for it in motion.lead_ms"
        )
