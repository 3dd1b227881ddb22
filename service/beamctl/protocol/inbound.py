"""The messages that the service takes in, checked field by field."""

from typing import Any, NamedTuple

from beamctl.files.text import printable
from beamctl.model.limits import LEAST_WEIGHT, MAX_TARGETS, MAX_WEIGHT
from beamctl.protocol.wire import VERSION, Message
from beamctl.values import Refusal, check_count, number, text, wrong_type

DEFAULT_SOURCE = "default"
COMMANDS = ("status", "mute", "resume", "set")
MAX_CHANGES = 128
MAX_RATE_DEG_S = 3600.0
_MAX_AGE_S = 60
MAX_TIME_S = 1e12
name = text(128)


class Sighting(NamedTuple):
    """One target of an update. `rate_deg_s` leaves out the platform's own turning."""

    azimuth_deg: float
    id: str | int | None = None
    width_deg: float | None = None
    weight: float = 1.0
    sigma_deg: float = 0.0
    rate_deg_s: float = 0.0


class Update(NamedTuple):
    """The whole current list of one source, as it was `age_s` before it was sent."""

    targets: tuple[Sighting, ...]
    source: str = DEFAULT_SOURCE
    seq: int | None = None
    age_s: float = 0.0
    time_s: float | None = None
    sender: str | None = None

    def to_message(self) -> Message:
        targets = [target._asdict() for target in self.targets]
        return {"v": VERSION, **self._asdict(), "targets": targets}


class Attitude(NamedTuple):
    yaw_deg: float
    yaw_rate_deg_s: float = 0.0
    age_s: float = 0.0
    time_s: float | None = None

    def to_message(self) -> Message:
        return {"v": VERSION, **self._asdict()}


class Command(NamedTuple):
    name: str
    changes: Message


def parse_doa(message: Message) -> Update:
    listed, source, seq = message.get("targets"), message.get("source"), message.get("seq")
    if type(listed) is not list:
        raise wrong_type("targets", "a list", listed)
    check_count("targets", listed, MAX_TARGETS)
    if seq is not None and type(seq) is not int:
        raise wrong_type("seq", "a whole number", seq)
    targets: list[Sighting] = []
    for target in listed:
        if type(target) is not dict:
            raise wrong_type(f"targets[{len(targets)}]", "a map with azimuth_deg", target)
        try:
            targets.append(parse_target(target))
        except Refusal as refusal:
            refusal.args = (f"targets[{len(targets)}].{refusal}",)
            raise
    source = DEFAULT_SOURCE if source is None else name("source", source)
    sender = None if message.get("sender") is None else name("sender", message["sender"])
    return Update(tuple(targets), source, seq, *_times(message), sender)


def parse_target(target: Message) -> Sighting:
    get = target.get
    azimuth_deg = number(-360, 360)("azimuth_deg", get("azimuth_deg"))
    if len(target) == 1:
        return Sighting(azimuth_deg)
    target_id, width, weight = get("id"), get("width_deg"), get("weight")
    sigma, rate = get("sigma_deg"), get("rate_deg_s")
    return Sighting(
        azimuth_deg,
        target_id if target_id is None or type(target_id) is int else name("id", target_id),
        None if width is None else number(0, 180, above=True)("width_deg", width),
        1.0 if weight is None else _weight(weight),
        0.0 if sigma is None else number(0, 180)("sigma_deg", sigma),
        0.0 if rate is None else _rate("rate_deg_s", rate),
    )


def parse_attitude(message: Message) -> Attitude:
    rate = message.get("yaw_rate_deg_s")
    return Attitude(
        number(-1e9, 1e9)("yaw_deg", message.get("yaw_deg")),
        0.0 if rate is None else _rate("yaw_rate_deg_s", rate),
        *_times(message),
    )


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


def _weight(value: Any) -> float:
    """A probability may underflow. The solver divides by weights, so none is subnormal."""
    return max(number(0, MAX_WEIGHT, above=True)("weight", value), LEAST_WEIGHT)


def _rate(field: str, value: Any) -> float:
    return number(-MAX_RATE_DEG_S, MAX_RATE_DEG_S)(field, value)


def _times(message: Message) -> tuple[float, float | None]:
    age, time = message.get("age_s"), message.get("time_s")
    return (
        0.0 if age is None else number(0, _MAX_AGE_S)("age_s", age),
        None if time is None else number(-MAX_TIME_S, MAX_TIME_S)("time_s", time),
    )
