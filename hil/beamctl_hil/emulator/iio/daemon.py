"""A stand-in for iiod, on loopback only: the text protocol of libiio 0.2x, with faults.

A request is a line. Its reply starts with a decimal line: a length, 0, or a negative errno.
"""

import errno
import random
import select
import socket
from collections.abc import Callable, Generator
from contextlib import suppress

from beamctl.errors import InputError
from beamctl_drivers import events
from beamctl_drivers.events import Event
from beamctl_hil.emulator.console import Commands, EventLog
from beamctl_hil.emulator.faults import Faults, Schedule, outage_seconds
from beamctl_hil.emulator.iio.board import Board, Key

HOST = "127.0.0.1"
_MAX_LINE_BYTES = 4096
_MAX_PAYLOAD_BYTES = 2**26
_MAX_CLIENTS = 64
_SEND_TIMEOUT_S = 1.0
_LONGEST_SLEEP_S = 1.0
_ANY = "*"

# Yields how many bytes it needs next, or None for a line, and is sent them.
_Dialogue = Generator[int | None, bytes, None]


class _Client:
    """One connection. libiio opens a second one for a buffer."""

    def __init__(self, link: socket.socket, talk: Callable[["_Client"], _Dialogue]) -> None:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.settimeout(_SEND_TIMEOUT_S)
        self.link, self._unread = link, bytearray()
        self._dialogue = talk(self)
        self._needed = next(self._dialogue)

    def receive(self) -> bool:
        """Answer what has come, and return whether the connection stays."""
        try:
            self._unread += (data := self.link.recv(2**16))
            while size := self._next_size():
                piece = bytes(self._unread[:size])
                del self._unread[:size]
                self._needed = self._dialogue.send(piece)
        except (OSError, StopIteration):
            return False
        return bool(data) and (self._needed is not None or len(self._unread) < _MAX_LINE_BYTES)

    def reply(self, number: int, payload: bytes | None = None) -> None:
        self.link.sendall(b"%d\n" % number + (b"" if payload is None else payload + b"\n"))

    def _next_size(self) -> int:
        if self._needed is None:
            return self._unread.find(b"\n") + 1
        return self._needed if len(self._unread) >= self._needed else 0


class Daemon:
    """Serves one board. As iiod does, it closes the buffer of a client that has gone."""

    def __init__(
        self, board: Board, port: int, faults: Faults, emit: Callable[[Event], None]
    ) -> None:
        try:
            self._listener = socket.create_server((HOST, port))
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise InputError(f"cannot listen on port {port}: {cause}") from None
        self.uri = f"ip:{HOST}:{self._listener.getsockname()[1]}"
        self._board, self._faults, self._emit = board, faults, emit
        self._rng = random.Random(faults.seed)
        self._schedule = Schedule(faults, self._rng)
        self._clients: dict[socket.socket, _Client] = {}
        self._buffer_owner: _Client | None = None
        self._plugged, self._stalled_until_s = True, 0.0
        self._spoilt: dict[str, str] = {}  # by attribute: "refuse" or "ignore"

    def serve(self, log: EventLog, commands: Commands, stop_fd: int) -> None:
        """Run until `stop_fd` is readable."""
        while True:
            now_s = log.now_s()
            is_stalled = now_s < self._stalled_until_s
            links = [] if is_stalled else [self._listener, *self._clients]
            due_s = min(self._schedule.due_s, now_s + _LONGEST_SLEEP_S)
            due_s = min(due_s, self._stalled_until_s) if is_stalled else due_s
            inputs: list[socket.socket | int] = [
                *links,
                stop_fd,
                *([] if commands.fd is None else [commands.fd]),
            ]
            outputs = [log.fd] if log.unwritten else []
            readable = select.select(inputs, outputs, [], max(due_s - now_s, 0))[0]
            if stop_fd in readable:
                return
            for link in links:
                if link in readable:
                    self._attend(link)
            now_s = log.now_s()
            if now_s >= self._schedule.due_s:
                self.obey(self._schedule.take(now_s), now_s)
            for command in commands.read() if commands.fd in readable else ():
                try:
                    self.obey(command, now_s)
                except InputError as error:
                    self._emit(events.rejected(error))
            log.flush()

    def obey(self, command: str, now_s: float) -> None:
        """Inject a fault. InputError if `command` is not one."""
        match command.split():
            case ["unplug" | "replug" as verb]:
                self._plugged = verb == "replug"
                if not self._plugged:
                    self._drop_all()
                self._emit({"event": f"{verb}ged"})
            case ["reset"]:
                self._drop_all()
                self._board.boot()
            case ["stall", word]:
                self._stalled_until_s = now_s + (duration_s := outage_seconds(word))
                self._emit({"event": "stalled", "duration_s": duration_s})
            case ["refuse" | "ignore" | "accept" as verb, *names]:
                spoilt = dict.fromkeys(names or [_ANY], verb)
                self._spoilt = {} if verb == "accept" else self._spoilt | spoilt
                self._emit({"event": "writes", "spoilt": self._spoilt})
            case ["fail" | "repair", _]:
                raise InputError("this device cannot report an element's failure")
            case _:
                raise InputError(f"unknown command {command!r:.40}")

    def close(self) -> None:
        self._drop_all()
        self._listener.close()

    def _attend(self, link: socket.socket) -> None:
        if link is self._listener:
            with suppress(OSError):
                accepted = link.accept()[0]
                if self._plugged and len(self._clients) < _MAX_CLIENTS:
                    self._clients[accepted] = _Client(accepted, self._talk)
                else:
                    accepted.close()
        elif not self._clients[link].receive():
            self._drop(link)

    def _drop(self, link: socket.socket) -> None:
        self._close_buffer(self._clients.pop(link))
        link.close()

    def _drop_all(self) -> None:
        for link in list(self._clients):
            self._drop(link)

    def _close_buffer(self, client: _Client) -> None:
        if self._buffer_owner is client:
            self._buffer_owner = None
            self._board.close_buffer()

    def _talk(self, client: _Client) -> _Dialogue:
        while (words := (yield None).decode(errors="replace").split()) != ["EXIT"]:
            try:
                yield from self._answer(client, words)
            except ValueError:
                client.reply(-errno.EINVAL)
            except OSError as error:
                client.reply(-(error.errno or errno.EIO))

    def _answer(self, client: _Client, words: list[str]) -> _Dialogue:
        match words:
            case []:
                pass
            case ["VERSION"]:
                client.link.sendall(b"0.24.emulate\n")
            case ["PRINT"]:
                client.reply(len(self._board.xml), self._board.xml)
            case ["TIMEOUT", _] | ["SET", _, "BUFFERS_COUNT", _]:
                client.reply(0)
            case ["READ", device, *place, name]:
                value = self._board.read(Key(device, " ".join(place), name)).encode() + b"\0"
                client.reply(len(value), value)
            case ["WRITE", device, *place, name, size]:
                data = yield _payload_size(size)
                if self._takes(name):
                    text = data.rstrip(b"\0").decode(errors="replace")
                    self._board.write(Key(device, " ".join(place), name), text)
                client.reply(len(data))
            case ["OPEN", device, _, mask, *flags]:
                self._board.open_buffer(device, int(mask, 16), cyclic=flags == ["CYCLIC"])
                self._buffer_owner = client
                client.reply(0)
            case ["WRITEBUF", _, size] if self._buffer_owner is client:
                size_bytes = _payload_size(size)
                client.reply(0)
                data = yield size_bytes
                if self._takes("buffer"):
                    self._board.fill_buffer(data)
                client.reply(len(data))
            case ["CLOSE", _]:
                self._close_buffer(client)
                client.reply(0)
            case _:
                client.reply(-errno.EINVAL)

    def _takes(self, name: str) -> bool:
        """Whether a write has its effect. Raises if it is refused."""
        fate = self._spoilt.get(name, self._spoilt.get(_ANY))
        if fate == "refuse" or self._rng.random() < self._faults.refusal:
            raise OSError(errno.EIO, name)
        return fate is None


def _payload_size(word: str) -> int:
    if not 0 < (size := int(word)) <= _MAX_PAYLOAD_BYTES:
        raise ValueError
    return size
