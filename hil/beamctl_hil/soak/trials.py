"""The trials that load a running service. Each is bounded in count, and starts its own service."""

import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from beamctl.protocol.wire import Message
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.soak.garbage import bad_messages, doa
from beamctl_hil.soak.rig import TIMEOUT_S, Rig, open_rig
from beamctl_hil.soak.validity import is_valid

FLOOD_RATE_HZ = 10_000
_COUNT, _QUICK_COUNT = 100_000, 5000
_BAD_PER_GOOD = 100
_MEMORY_BAR_MB = 300
# Every update of a memory trial gets its own design, so the budget is short.
_SHORT_BUDGET = "design.budget_ms=0.5"
# Enough designs to fill the queues of a subscriber that does not read, the kernel's included.
_WARM_UP_UPDATES = 3000


def bad_input(trial: Trial) -> list[Figure]:
    """Bad messages, with a good update after every hundred that must get its design."""
    count = _count(trial)
    garbage, invalid, sent, seq = bad_messages(), 0, 0, 0
    with open_rig("design.budget_ms=2") as rig, rig.client() as client:
        while sent < count:
            seq += 1
            if seq > 1:  # The good source gets its place before the new names take them all.
                for frames in islice(garbage, _BAD_PER_GOOD):
                    rig.send(frames)
                sent += _BAD_PER_GOOD
            invalid += _answer(rig, seq)
            trial.progress.advance(sent, count)
        counters = client.status()["counters"]
        admitted = counters["updates_received"] - seq
        return [
            Figure("bad_messages", sent),
            Figure("rejected", counters["rejects"]),
            Figure("new_sources_admitted", admitted),
            Figure("unaccounted_messages", sent - counters["rejects"] - admitted, "=", 0),
            Figure("good_updates_answered", seq),
            Figure("invalid_designs", invalid, "=", 0),
            Figure("peak_memory_mb", rig.memory_mb("VmHWM"), "<", _MEMORY_BAR_MB),
        ]


def flood(trial: Trial) -> list[Figure]:
    """Updates at 10,000 a second on the default budget, with a mute near the end."""
    count = _count(trial)
    updates = [doa(seq) for seq in range(count)]
    sent_s: list[float] = []
    heard: list[tuple[float, Message]] = []
    with open_rig() as rig, ThreadPoolExecutor(1) as operator:
        _answer(rig, -1)
        muting, begun_s = None, time.monotonic()
        while len(sent_s) < count:
            due = int((time.monotonic() - begun_s) * FLOOD_RATE_HZ) + 1
            for frames in updates[len(sent_s) : due]:
                sent_s.append(time.monotonic())
                rig.send(frames)
            if muting is None and len(sent_s) > 0.9 * count:
                muting = operator.submit(_mute, rig)
            while design := rig.receive(0):
                heard.append((time.monotonic(), design))
            trial.progress.advance(len(sent_s), count)
            time.sleep(2 / FLOOD_RATE_HZ)
        assert muting is not None
        mute_ms, confirmed = muting.result()
    ages_ms = [
        (time_s - sent_s[design["doa_seq"]]) * 1000
        for time_s, design in heard
        if design["mode"] == "track" and design["doa_seq"] is not None
    ]
    ages = np.array(ages_ms or [TIMEOUT_S * 1000]) / rig.settings.design.budget_ms
    return [
        Figure("updates_per_s", count / (sent_s[-1] - begun_s), ">=", 0.98 * FLOOD_RATE_HZ),
        Figure("designs", len(ages_ms)),
        Figure("median_age_budgets", float(np.median(ages))),
        Figure("p99_age_budgets", float(np.percentile(ages, 99))),
        Figure("oldest_age_budgets", float(ages.max()), "<=", 3),
        Figure("mute_answer_ms", mute_ms, "<", 1000),
        Figure("mute_confirmed", confirmed, "=", 1),
        Figure("invalid_designs", _count_invalid(rig, (design for _, design in heard)), "=", 0),
    ]


def deaf_subscriber(trial: Trial) -> list[Figure]:
    """Once its queue is full, further designs must not be kept for it."""
    count = _count(trial) // 5
    with open_rig(_SHORT_BUDGET) as rig:
        alone_mb = rig.memory_mb()
        rig.add_deaf_subscriber()
        warm_mb, last_mb, invalid = _run_in_step(rig, count, trial)
    elements, length = rig.settings.array.elements, rig.settings.waveform.length
    published_mb = count * (16 * elements**2 + 2 * elements * length) / 1e6
    return [
        Figure("queue_mb", warm_mb - alone_mb),
        Figure("published_after_mb", published_mb),
        Figure("kept_after_percent", 100 * (last_mb - warm_mb) / published_mb, "<", 10),
        Figure("invalid_designs", invalid, "=", 0),
    ]


def memory(trial: Trial) -> list[Figure]:
    count = _count(trial)
    with open_rig(_SHORT_BUDGET) as rig:
        warm_mb, last_mb, invalid = _run_in_step(rig, count, trial)
        return [
            Figure("updates", count),
            Figure("peak_memory_mb", rig.memory_mb("VmHWM"), "<", _MEMORY_BAR_MB),
            Figure("growth_percent", 100 * (last_mb / warm_mb - 1), "<", 5),
            Figure("invalid_designs", invalid, "=", 0),
        ]


def _count(trial: Trial) -> int:
    return _QUICK_COUNT if trial.quick else _COUNT


def _run_in_step(rig: Rig, count: int, trial: Trial) -> tuple[float, float, int]:
    """Resident memory after the warm-up and `count` updates later, and the invalid designs."""
    invalid = sum(_answer(rig, seq) for seq in range(-_WARM_UP_UPDATES, 0))
    warm_mb = rig.memory_mb()
    invalid += sum(_answer(rig, seq) for seq in trial.each(range(count)))
    return warm_mb, rig.memory_mb(), invalid


def _answer(rig: Rig, seq: int) -> int:
    """Send a good update and wait for its design. Returns how many designs were invalid."""
    rig.send(doa(seq))
    return _count_invalid(rig, rig.designs_until(seq))


def _count_invalid(rig: Rig, designs: Iterable[Message]) -> int:
    return sum(not is_valid(design, rig.settings) for design in designs)


def _mute(rig: Rig) -> tuple[float, int]:
    with rig.client() as client:
        begun_s = time.monotonic()
        confirmed = client.mute()["confirmed"]
        return (time.monotonic() - begun_s) * 1000, int(confirmed)
