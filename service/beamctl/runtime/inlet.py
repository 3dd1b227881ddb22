"""Takes messages off an input socket and hands the valid ones to the controller."""

from time import monotonic

import zmq

from beamctl.files.text import printable
from beamctl.protocol.inbound import parse_attitude, parse_doa
from beamctl.protocol.untrusted import decode
from beamctl.runtime.parts import Parts
from beamctl.runtime.sockets import MessageReader, Socket
from beamctl.values import Refusal

_TOPICS = {b"doa": "doa", b"attitude": "attitude"}
_TOPIC_BYTES_SHOWN = 32


class Inlet:
    """One socket on which `doa` and `attitude` come."""

    def __init__(self, socket: Socket, parts: Parts) -> None:
        self.socket = socket
        self._read = MessageReader(socket, most=2).read
        self._controller, self._outlet = parts.controller, parts.outlet
        self._journal = parts.journal

    def drain(self) -> float:
        """Read all that waits, so that the newest wins. Returns when the last one was read."""
        last_s = read_s = monotonic()
        deadline_s = read_s + self._journal.clock.longest_drain_s
        while (frames := self._read()) is not None:
            last_s = read_s
            if frames:
                topic = frames[0].buffer[:_TOPIC_BYTES_SHOWN].tobytes()
                try:
                    self._accept(topic, frames, read_s)
                except Refusal as refusal:
                    self._outlet.reject(_TOPICS.get(topic), str(refusal), refusal.kind)
            if (read_s := monotonic()) >= deadline_s:
                break
        return last_s

    def _accept(self, topic: bytes, frames: list[zmq.Frame], read_s: float) -> None:
        if len(frames) != 2:
            count = "one" if len(frames) == 1 else "more"
            raise Refusal("frames", f"must be two, a topic and a msgpack map, not {count}")
        if topic == b"doa":
            update = parse_doa(decode(frames[1].buffer))
            now_s = self._journal.clock.arrival_s(update.time_s, read_s)
            self._controller.on_doa(update, now_s)
            self._journal.note("doa", update, now_s)
        elif topic == b"attitude":
            attitude = parse_attitude(decode(frames[1].buffer))
            now_s = self._journal.clock.arrival_s(attitude.time_s, read_s)
            self._controller.on_attitude(attitude, now_s)
            self._journal.note("attitude", attitude, now_s)
        else:
            shown = printable(topic.decode(errors="replace"))
            raise Refusal("topic", "must be doa or attitude", f", not '{shown}'")
