"""The control socket: an operator's commands, each answered once it has taken effect."""

import time
from collections.abc import Callable
from typing import NamedTuple

import structlog
import zmq

from beamctl.errors import InputError
from beamctl.files.text import printable
from beamctl.frontend.interface import Requirements
from beamctl.protocol.inbound import Command, parse_command
from beamctl.protocol.untrusted import decode
from beamctl.protocol.wire import VERSION, Message, pack
from beamctl.runtime.limiter import RateLimiter
from beamctl.runtime.parts import Parts
from beamctl.runtime.sockets import MessageReader, Socket
from beamctl.settings.model import Settings
from beamctl.values import Refusal

CONFIRM_WITHIN_S = 1.0
_MOST_FRAMES = 8
_COMMANDS_PER_TURN = 8
_MOST_WAITING = 64


class _Waiting(NamedTuple):
    envelope: list[bytes]
    command: str
    last_ticket: int  # Of the last mute before this command.
    deadline_s: float


def requirements(settings: Settings) -> Requirements:
    array, waveform = settings.array, settings.waveform
    return Requirements(
        array.elements, array.active, waveform.phase_bits, waveform.length, array.power
    )


class Commands:
    """Carries out commands. Their replies are `waiting` for the device and the state file."""

    def __init__(self, socket: Socket, parts: Parts) -> None:
        self.count = 0
        self.waiting: list[_Waiting] = []
        self._socket, self._read = socket, MessageReader(socket, _MOST_FRAMES).read
        self._controller, self._frontend, self._air = parts.controller, parts.frontend, parts.air
        self._writer, self._outlet, self._journal = parts.writer, parts.outlet, parts.journal
        self._log_limiter = RateLimiter(burst=20, period_s=1.0)

    def serve(self) -> None:
        for _ in range(_COMMANDS_PER_TURN):
            frames = self._read()
            if not frames:
                return
            envelope, body = _split(frames)
            try:
                self._carry_out(envelope, _parse(body))
            except InputError as error:
                kind = error.kind if isinstance(error, Refusal) else "set"
                self._outlet.reject("command", str(error), kind)
                self._reply(envelope, {"ok": False, "error": printable(str(error), 500)})

    def answer(self, status: Callable[[], Message]) -> None:
        """Reply to the commands that the device and the state file have caught up with."""
        now_s = time.monotonic()
        later: list[_Waiting] = []
        stored = self._writer.is_settled(self._controller.saved)
        ticket = self._air.mute_ticket
        for waiting in self.waiting:
            muted = waiting.command != "resume" and ticket != waiting.last_ticket
            confirmed = self._frontend.mute_confirmed(waiting.last_ticket + 1) if muted else None
            overdue = now_s >= waiting.deadline_s or len(later) > _MOST_WAITING
            if waiting.command == "status":
                self._reply(waiting.envelope, {"ok": True, "status": status()})
            elif (stored and confirmed is not False) or overdue:
                self._reply(waiting.envelope, self._result(waiting.command, confirmed, stored))
            else:
                later.append(waiting)
        self.waiting = later

    def _carry_out(self, envelope: list[bytes], command: Command) -> None:
        ticket = self._air.mute_ticket
        if command.name == "mute":
            self._air.mute()
            self._controller.mute()
        elif command.name == "resume":
            self._controller.resume()
        elif command.name == "set":
            self._set(command)
        if command.name != "status":
            self._note(command, None)
        deadline_s = time.monotonic() + CONFIRM_WITHIN_S
        self.waiting.append(_Waiting(envelope, command.name, ticket, deadline_s))

    def _set(self, command: Command) -> None:
        try:
            proposal = self._controller.propose(command.changes)
            asked = requirements(proposal.settings)
            if asked != requirements(self._controller.settings):
                self._frontend.check(asked)
        except InputError as error:
            self._note(command._replace(changes={}), str(error))
            raise
        self._controller.apply(proposal)
        self._frontend.require(asked)

    def _note(self, command: Command, error: str | None) -> None:
        entry = {"command": command.name, "changes": command.changes, "error": error}
        self._journal.note("command", entry)
        if error is None:
            self.count += 1
            if self._log_limiter.admit(command.name) is not None:
                changes = {"changes": command.changes} if command.changes else {}
                structlog.get_logger().info("command", command=command.name, **changes)

    def _result(self, command: str, confirmed: bool | None, stored: bool) -> Message:
        controller = self._controller
        trouble = self._writer.error if stored else "the state file is still being written"
        return {
            "ok": True,
            "command": command,
            "muted": controller.saved.muted,
            **({} if confirmed is None else {"confirmed": confirmed}),
            "link": self._frontend.state.link,
            "saved": trouble is None,
            "failed": controller.array.failed,
            "warnings": [*controller.warnings, *([trouble] if trouble else [])],
        }

    def _reply(self, envelope: list[bytes], reply: Message) -> None:
        self._socket.send_multipart([*envelope, b"reply", pack({"v": VERSION, **reply})])


def _split(frames: list[zmq.Frame]) -> tuple[list[bytes], list[zmq.Frame]]:
    """The route back ends at an empty frame, which REQ adds and DEALER may leave out."""
    sizes = [len(frame) for frame in frames[:-1]]
    end = sizes.index(0) + 1 if 0 in sizes else 1
    return [frame.bytes[:255] for frame in frames[:end]], frames[end:]


def _parse(body: list[zmq.Frame]) -> Command:
    if len(body) != 2 or body[0].bytes != b"command":
        raise Refusal("frames", "must be two, the topic command and a msgpack map")
    return parse_command(decode(body[1].buffer))
