"""The messages that the service takes in. docs/messages.md describes them to senders."""

from dataclasses import MISSING, dataclass
from functools import partial
from typing import Any, NamedTuple

from beamctl.files.text import printable
from beamctl.model.goal import ELEVATION, FRAME, NEED, WEIGHT, WIDTH
from beamctl.model.limits import MAX_TARGETS
from beamctl.protocol.wire import VERSION, Message
from beamctl.values import Refusal, declare, list_of, number, record, text, whole, wrong_type

DEFAULT_SOURCE = "default"
COMMANDS = ("status", "mute", "resume", "set")
MAX_CHANGES = 128
MAX_RATE_DEG_S = 3600.0
name = text(128)
_RATE = number(-MAX_RATE_DEG_S, MAX_RATE_DEG_S)
_AGE, _TIME = number(0, 60), number(-1e12, 1e12)


def _id(key: str, value: Any) -> str | int:
    return value if type(value) is int else name(key, value)


@dataclass(slots=True)
class Sighting:
    """A target as a tracker reports it. The controller makes a `Beam` for it."""

    azimuth_deg: float = declare(MISSING, number(-360, 360))
    id: str | int | None = declare(None, _id)
    width_deg: float | None = declare(None, WIDTH)
    """The beam's full width, in place of `design.width_deg`."""
    weight: float = declare(1.0, WEIGHT)
    """The beam's height relative to the others'."""
    sigma_deg: float = declare(0.0, number(0, 180))
    """The azimuth's standard error."""
    rate_deg_s: float = declare(0.0, _RATE)
    """The bearing's own rate, which leaves out the platform's turning."""
    elevation_deg: float = declare(0.0, ELEVATION)
    elevation_rate_deg_s: float = declare(0.0, _RATE)
    need_db: float | None = declare(None, NEED)
    """Under the objective `gain`, the gain that is enough."""


_SIGHTING = record(Sighting, ignore_unknown=True)


@dataclass(slots=True)
class Update:
    """A `doa` message: the whole current list of one source."""

    targets: tuple[Sighting, ...] = declare(MISSING, list_of(_SIGHTING, MAX_TARGETS, typed=False))
    source: str = declare(DEFAULT_SOURCE, name)
    seq: int | None = declare(None, whole())
    age_s: float = declare(0.0, _AGE)
    """How old the measurement was when it was sent."""
    time_s: float | None = declare(None, _TIME)
    """The sender's clock, for `safety.clock = "messages"`."""
    sender: str | None = declare(None, name)
    """Tells two programs under one `source` apart."""
    frame: str = declare("array", FRAME)
    """With `ned`, azimuth is from north and elevation from the horizon."""

    def to_message(self) -> Message:
        return {"v": VERSION, **_fields(self), "targets": [_fields(t) for t in self.targets]}


@dataclass(slots=True)
class Attitude:
    """An `attitude` message: how the airframe lies, as in MAVLink. Its times are an `Update`'s.

    The rates are about the airframe's own axes.
    """

    yaw_deg: float = declare(MISSING, number(-1e9, 1e9))
    """Clockwise seen from above."""
    yaw_rate_deg_s: float = declare(0.0, _RATE)
    age_s: float = declare(0.0, _AGE)
    time_s: float | None = declare(None, _TIME)
    roll_deg: float = declare(0.0, number(-360, 360))
    """Positive with the right side down."""
    pitch_deg: float = declare(0.0, number(-360, 360))
    """Positive with the nose up."""
    roll_rate_deg_s: float = declare(0.0, _RATE)
    pitch_rate_deg_s: float = declare(0.0, _RATE)

    def to_message(self) -> Message:
        return {"v": VERSION, **_fields(self)}


class Command(NamedTuple):
    """An operator's command. Only `set` has `changes`."""

    name: str
    changes: Message


parse_target = partial(_SIGHTING, "")
parse_doa = partial(record(Update, ignore_unknown=True), "")
parse_attitude = partial(record(Attitude, ignore_unknown=True), "")


def parse_command(message: Message) -> Command:
    command = name("command", message.get("command"))
    if command not in COMMANDS:
        cause = f"must be one of {', '.join(COMMANDS)}"
        raise Refusal("command", cause, f", not '{printable(command, 40)}'")
    if command != "set":
        return Command(command, {})
    changes = message.get("changes")
    if type(changes) is not dict:
        raise wrong_type("changes", "a map of settings", changes)
    if not 0 < len(changes) <= MAX_CHANGES:
        raise Refusal("changes", f"must hold 1 to {MAX_CHANGES} settings")
    for key in changes:
        name("each key of changes", key)
    return Command(command, changes)


def _fields(message: Any) -> Message:
    """Many times faster than `dataclasses.asdict`."""
    return {key: getattr(message, key) for key in message.__slots__}
