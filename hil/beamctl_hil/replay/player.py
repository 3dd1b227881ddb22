"""Plays files in order, across rotations, restarts and gaps, and tallies the designs."""

from collections.abc import Callable, Sequence
from pathlib import Path

from beamctl.errors import InputError
from beamctl.protocol.wire import Message
from beamctl.recording.encoding import release
from beamctl.recording.reader import Recorded, Recording
from beamctl_hil.replay.compare import (
    Change,
    Difference,
    Summary,
    cost_change,
    decision_changes,
    solution_changes,
)
from beamctl_hil.replay.run import Run

MAX_DIFFERENCES_KEPT = 10_000
_INPUTS = ("doa", "attitude", "command", "fault")


class Player:
    """Replays files one after another into one `summary`.

    `tolerance` is the relative change of cost that a design may show if it was made against the
    clock, or by another release.
    """

    def __init__(self, overrides: Sequence[str], tolerance: float) -> None:
        self.summary = Summary()
        self._overrides, self._tolerance = overrides, tolerance
        self._run: Run | None = None
        self._sequence = 0
        self._same_release = True

    def play(self, path: Path, progress: Callable[[Summary], None]) -> None:
        recording = Recording(path)
        self._note_release(recording)
        for item in recording.messages():
            try:
                self._take(path.name, item)
            except InputError as error:
                raise InputError(f"{path}, message {item.sequence}: {error}") from None
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                cause = f"is not a {item.channel} as the service records it ({error!r})"
                raise InputError(f"{path}, message {item.sequence}: {cause}") from None
            progress(self.summary)
        if recording.cut:
            self.summary.notes.append(f"{path.name} ends early, and was read up to the cut")

    def _note_release(self, recording: Recording) -> None:
        self._same_release = recording.release == release()
        note = (
            f"recorded by another release of beamctl ({recording.release['version']}, build "
            f"{recording.release['build'] or 'unknown'}), whose solver and aiming may differ: "
            "the designs need not be identical, only within the tolerance"
        )
        if not self._same_release and note not in self.summary.notes:
            self.summary.notes.append(note)

    def _take(self, file: str, item: Recorded) -> None:
        if item.sequence:
            self._follow_sequence(file, item.sequence)
        if self._run is None and item.channel == "status":
            self._run = Run(item.message, self._overrides, from_start=item.sequence == 1)
            if item.sequence != 1:
                note = f"{file} is joined in mid-run, so the solver's warm start is unknown"
                self.summary.notes.append(note)
        self.summary.inputs += item.channel in _INPUTS
        if item.channel == "design":
            self._judge(file, item.message)
        elif self._run:
            self._run.feed(item.channel, item.message)

    def _follow_sequence(self, file: str, sequence: int) -> None:
        """A restart or a gap loses the controller's state, until the next status."""
        if self._sequence and sequence != self._sequence + 1:
            if self._run and sequence > self._sequence:
                missing = sequence - self._sequence - 1
                self.summary.notes.append(f"{missing} messages are missing in or before {file}")
            self._run = None
        self._sequence = sequence

    def _judge(self, file: str, recorded: Message) -> None:
        summary = self.summary
        summary.designs += 1
        replayed = self._run.design(recorded) if self._run else None
        if replayed is None or not (self._run and self._run.settled):
            summary.skipped += 1
            return
        if isinstance(replayed, str):
            changes = [("design", recorded["mode"], replayed)]
        else:
            changes = self._compare(
                recorded, replayed, exact=self._run.exact and self._same_release
            )
        summary.different += bool(changes)
        if len(summary.differences) < MAX_DIFFERENCES_KEPT:
            summary.differences += [Difference(file, recorded["seq"], *each) for each in changes]

    def _compare(self, recorded: Message, replayed: Message, *, exact: bool) -> list[Change]:
        """The changes that count, which are none within the tolerance."""
        summary = self.summary
        decided = decision_changes(recorded, replayed, 0 if self._same_release else self._tolerance)
        solved = solution_changes(recorded, replayed)
        change = 0.0 if decided else cost_change(recorded, replayed)
        summary.largest_cost_change = max(summary.largest_cost_change, change, key=abs)
        summary.other_masks += recorded["mask"] != replayed["mask"]
        if not decided and not solved:
            summary.identical += 1
        elif not decided and not exact and abs(change) <= self._tolerance:
            summary.within_tolerance += 1
            return []
        return decided + solved
