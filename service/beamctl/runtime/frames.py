"""Reads whole messages from a socket without waiting, however many frames they have."""

import zmq

from beamctl.runtime.sockets import Socket

_NOBLOCK = int(zmq.NOBLOCK)
_DISCARDS_PER_CALL = 256


class FrameReader:
    """Keeps a message's first `most + 1` frames, enough to show that it has too many."""

    def __init__(self, socket: Socket, most: int) -> None:
        self._recv = socket.recv
        self._most = most
        self._discarding = False

    def read(self) -> list[zmq.Frame] | None:
        """None if no message waits. An empty list if the call only dropped surplus frames."""
        recv = self._recv
        if self._discarding:
            for _ in range(_DISCARDS_PER_CALL):
                if not recv(_NOBLOCK, copy=False).more:
                    self._discarding = False
                    break
            return []
        try:
            frame = recv(_NOBLOCK, copy=False)
        except zmq.Again:
            return None
        frames = [frame]
        while frame.more:
            if len(frames) > self._most:
                self._discarding = True
                break
            frame = recv(_NOBLOCK, copy=False)
            frames.append(frame)
        return frames
