"""Which mode is wanted: the two tables of "What it transmits" in docs/service.md.

`RULES` picks the mode from the present facts. One of those facts is the `Past`, which is all that
the controller remembers of earlier modes, and `TRANSITIONS` says how events change it. It is there
so that no old beam comes back on, and so that losing a source never starts a transmission.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple


class Past(Enum):
    """What has happened on air so far."""

    NEW = auto()  # Nothing has been on air.
    LIT = auto()  # There is a design that `hold` may keep.
    DARK = auto()  # A safety setting or a failure has muted it since.
    LOCKED = auto()  # A source was lost while it was dark.


class Event(Enum):
    """What can change the `Past`."""

    AIRED = auto()
    DARKENED = auto()
    SOURCE_LOST = auto()
    SOURCE_HEARD = auto()
    RESUMED = auto()


# A pair that is not listed changes nothing.
TRANSITIONS = {
    (Past.NEW, Event.AIRED): Past.LIT,
    (Past.NEW, Event.DARKENED): Past.DARK,
    (Past.LIT, Event.DARKENED): Past.DARK,
    (Past.DARK, Event.AIRED): Past.LIT,
    (Past.DARK, Event.SOURCE_LOST): Past.LOCKED,
    (Past.LOCKED, Event.SOURCE_HEARD): Past.DARK,
    (Past.LOCKED, Event.RESUMED): Past.DARK,
}


class Facts(NamedTuple):
    """`action` is `track`, or else the safety setting that applies because of `cause`."""

    operator_mute: str | None
    all_failed: bool
    adrift: bool  # A quiet region is fixed to the world, and attitude is stale.
    action: str
    cause: str
    past: Past


class Rule(NamedTuple):
    """`mode` is that of a design, or `hold`. `reason` is a format of the facts."""

    applies: Callable[[Facts], bool]
    mode: str
    reason: str = ""


# The first that applies decides. If none does, `hold` has nothing to keep, and it is muted.
RULES = (
    Rule(lambda f: f.operator_mute is not None, "muted", "{0.operator_mute}"),
    Rule(lambda f: f.all_failed, "muted", "every element has failed"),
    Rule(
        lambda f: f.adrift, "muted", "a quiet region is fixed to the world, but attitude is stale"
    ),
    Rule(lambda f: f.action == "mute", "muted", "{0.cause}"),
    Rule(lambda f: f.past is Past.LOCKED, "muted", "a source was lost while muted"),
    Rule(lambda f: f.action == "track", "track"),
    Rule(lambda f: f.action == "search", "search"),
    Rule(lambda f: f.past is Past.LIT, "hold"),
)


def decide(facts: Facts) -> tuple[str, str | None]:
    """The mode, and the reason if it is `muted`."""
    for applies, mode, reason in RULES:
        if applies(facts):
            return mode, reason.format(facts) if reason else None
    return "muted", "there is no design to hold yet"
