"""The CSV file of targets that `beamctl send` plays."""

from collections.abc import Sequence
from itertools import pairwise

from beamctl.errors import InputError
from beamctl.files.columns import Column
from beamctl.files.table import Row, read_table
from beamctl.files.text import warn
from beamctl.files.times import TIME, read_times
from beamctl.model.goal import FRAME
from beamctl.model.limits import MAX_TARGETS
from beamctl.protocol.inbound import parse_target
from beamctl.protocol.wire import Message
from beamctl.values import Refusal

_AZIMUTH = Column("azimuth_deg", ("az", "azim"))
_ID = Column("id", ("track_id", "target_id", "track", "target"))
_OPTIONAL = (
    Column("width_deg", ("beam_width",)),
    Column("weight"),
    Column("sigma_deg", ("std", "azimuth_sigma", "az_sigma", "azimuth_std", "az_std")),
    Column("rate_deg_s", ("azimuth_rate", "az_rate", "angular_rate")),
    Column("elevation_deg", ("el", "elev"), ("depression",)),
    Column("elevation_rate_deg_s", ("el_rate", "elev_rate")),
    Column("need_db"),
)
TARGET_NUMBERS = [column.name for column in _OPTIONAL]
_SAME_LOOK_S = 0.005


def read_updates(path: str, frame: str | None = None) -> list[tuple[float, list[Message]]]:
    """Each time in the file with its targets, in order of time.

    A target has the key `frame` if its row, or else the argument, gives one.
    """
    updates: dict[float, list[Message]] = {}
    rows = read_table(path, [TIME, _AZIMUTH], [_ID, *_OPTIONAL, "frame"])
    for row, time_s in zip(rows, read_times(rows), strict=True):
        targets = updates.setdefault(time_s, [])
        # A row with a time alone stands for an empty list.
        if any(row.text(column) for column in ("id", "azimuth_deg", *TARGET_NUMBERS)):
            targets.append(_target(row, row.text("frame") or frame))
            if targets[0].get("frame", "array") != targets[-1].get("frame", "array"):
                raise row.error(f"the targets at time_s {time_s:g} are not all in one frame")
        if len(targets) > MAX_TARGETS:
            raise row.error(f"there are more than {MAX_TARGETS} targets at time_s {time_s:g}")
    if not updates:
        raise InputError(f"{path}: has no rows")
    ordered = sorted(updates.items())
    if rows.ignored:
        warn(rows.ignored_warning())
    if staggered := _staggered(ordered):
        warn(
            f"{path}: the targets at time_s {staggered[0]:.13g} and {staggered[1]:.13g} look like "
            "one list, but each time replaces the whole list; give the rows of a list one time"
        )
    return ordered


def _staggered(updates: Sequence[tuple[float, list[Message]]]) -> tuple[float, float] | None:
    """The first two times whose tracks differ wholly, and take turns or all but coincide."""
    ids = [{target.get("id") for target in targets} for _, targets in updates]
    last_seen = {each: index for index, named in enumerate(ids) for each in named}
    spans = list(pairwise(time_s for time_s, _ in updates))
    longest_s = max((after_s - before_s for before_s, after_s in spans), default=0)
    for index, (before_s, after_s) in enumerate(spans):
        before, after = ids[index : index + 2]
        close = after_s - before_s <= _SAME_LOOK_S
        if before == after == {None}:
            if close and after_s - before_s < longest_s / 10:
                return before_s, after_s
        elif before and after and before.isdisjoint(after):
            returns = any(last_seen[each] > index for each in before)
            if close or returns:
                return before_s, after_s
    return None


def _target(row: Row, frame: str | None) -> Message:
    target = {
        "azimuth_deg": row.number("azimuth_deg"),
        "id": row.text("id") or None,
        **{column: row.optional_number(column) for column in TARGET_NUMBERS},
    }
    try:
        parse_target(target)
        target["frame"] = frame and FRAME("frame", frame)
    except Refusal as refusal:
        raise row.error(str(refusal)) from None
    return {key: value for key, value in target.items() if value is not None}
