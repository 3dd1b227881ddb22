"""The controller's time, and the record of everything that it saw at that time."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from beamctl.protocol.inbound import Attitude, Update
from beamctl.protocol.wire import Message

if TYPE_CHECKING:
    from beamctl.recording import Recorder


class Journal:
    """Entries wait for `flush`, which the loop calls once the design is out.

    In `lock_step`, time is `message_s`: the latest `time_s` of any message. Budgets and time-outs
    always follow `wall_s`.
    """

    def __init__(
        self,
        recorder: "Recorder | None",
        *,
        lock_step: bool,
        wall_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.wall_s = wall_s
        self.recorder = recorder
        self.lock_step = lock_step
        self.message_s = 0.0
        self.now_s: Callable[[], float] = (lambda: self.message_s) if lock_step else wall_s
        self._entries: list[tuple[str, Message | Update | Attitude, float]] = []

    def note(self, channel: str, entry: Message | Update | Attitude, now_s: float) -> None:
        if self.recorder:
            self._entries.append((channel, entry, now_s))

    def flush(self) -> None:
        if self.recorder:
            for channel, entry, now_s in self._entries:
                message = entry if isinstance(entry, dict) else entry.to_message()
                self.recorder.record(channel, {**message, "now_s": now_s}, time.monotonic())
            self._entries.clear()
