"""The record of everything that the controller saw and did, with its time."""

import time

from beamctl.protocol.inbound import Attitude, Update
from beamctl.protocol.wire import Message
from beamctl.recording.recorder import Recorder
from beamctl.runtime.clock import Clock


class Journal:
    """Holds entries for the recorder until `flush`, which the loop calls once the design is out."""

    def __init__(self, recorder: Recorder | None, clock: Clock) -> None:
        self.recorder, self.clock = recorder, clock
        self._entries: list[tuple[str, Message | Update | Attitude, float]] = []

    def note(
        self, channel: str, entry: Message | Update | Attitude, now_s: float | None = None
    ) -> None:
        if self.recorder:
            self._entries.append((channel, entry, self.clock.now_s() if now_s is None else now_s))

    def flush(self) -> None:
        if self.recorder:
            for channel, entry, now_s in self._entries:
                message = entry if isinstance(entry, dict) else entry.to_message()
                self.recorder.record(channel, {**message, "now_s": now_s}, time.monotonic())
            self._entries.clear()
