"""What the limits on air cost, whether they hold, and how steady the output is."""

from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np

import beamctl
from beamctl.protocol.wire import Message
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench import radiated
from beamctl_hil.bench.measures import at_most, excess_percent, mean_and_worst
from beamctl_hil.bench.peers import GainProgram
from beamctl_hil.bench.scenes import for_gain, gain_scenes
from beamctl_hil.bench.tracking import follow, follow_closely, publishing, tracks
from beamctl_hil.scene import Scene

_LIMIT_DB = -25
_SECTOR = beamctl.QuietSector(25, 35, max_db=_LIMIT_DB)


def sector_price(trial: Trial) -> list[Figure]:
    """The codes' weakest beam, under the SDP's with the same limit on the same mask."""
    clear = [s for s in gain_scenes(60, 15, 10) if all(abs(at - 30) > 10 for at in s.targets_deg)]
    prices, levels = [], []
    for scene in trial.each(clear[: 1 if trial.quick else 15]):
        design = scene.design(quiet=[_SECTOR])
        sent = beamctl.synthesize(design).samples
        ideal = GainProgram(scene, design.mask, _SECTOR).solve("CLARABEL")
        prices.append(-10 * float(np.log10(ideal.cost)) - radiated.weakest_on_air_db(scene, sent))
        levels.append(radiated.sector_db(scene, _SECTOR, sent))
    return [
        *mean_and_worst("price_db", prices, worst=0.7),
        at_most("worst_sector_db", max(levels), _LIMIT_DB),
    ]


def range_sidelobes(trial: Trial) -> list[Figure]:
    """Codes asked for -24 dB, beside the same design's codes with nothing asked."""
    levels: dict[str, list[float]] = {"gain": [], "pattern": []}
    losses_db, rises = [], []
    for narrow in trial.each(gain_scenes(1 if trial.quick else 15, 15, 10)):
        for scene in (narrow, replace(narrow, objective="pattern", width_deg=20)):
            design = scene.design()
            plain, shaped = (beamctl.synthesize(design, range_sidelobe_db=db) for db in (None, -24))
            levels[scene.objective].append(radiated.range_sidelobe_db(scene, shaped.samples))
            if scene is narrow:
                before, after = (
                    radiated.weakest_on_air_db(scene, w.samples) for w in (plain, shaped)
                )
                losses_db.append(before - after)
            else:
                rises.append(excess_percent(shaped.cost, plain.cost))
    return [
        *(at_most(f"worst_{name}_sidelobe_db", max(each), -24) for name, each in levels.items()),
        *mean_and_worst("gain_price_db", losses_db, worst=0.3),
        *mean_and_worst("cost_rise_percent", rises, worst=10),
    ]


def while_tracking(trial: Trial) -> list[Figure]:
    """Both limits at 10 ms, with targets that also fly through the sector.

    An update counts as `held` if it is answered by an older design, kept for its limit.
    """
    scenes, budget_ms = [for_gain(scene) for scene in tracks(trial)], 10
    sector = f"from_deg={_SECTOR.from_deg}, to_deg={_SECTOR.to_deg}, max_db={_LIMIT_DB}"
    limits = f"design.quiet=[{{{sector}}}]", "waveform.range_sidelobe_db=-22"
    designs = follow_closely(scenes, budget_ms, *limits)
    lit = [(s, d) for s, d in zip(scenes, designs, strict=True) if d["mode"] != "muted"]
    held = sum(not _is_aimed_at(scene, design) for scene, design in lit)
    levels = [radiated.sector_db(s, _SECTOR, radiated.samples(d)) for s, d in lit]
    sidelobes = [radiated.range_sidelobe_db(s, radiated.samples(d)) for s, d in lit]
    return [
        at_most("worst_sector_db", max(levels, default=0), _LIMIT_DB),
        Figure("muted_percent", 100 * (1 - len(lit) / len(designs)), "<", 1),
        Figure("held_percent", 100 * held / len(designs)),
        Figure("median_sidelobe_db", median(sidelobes or [0])),
        Figure("sidelobes_missed_percent", 100 * sum(db > -22 for db in sidelobes) / len(designs)),
        publishing(designs, budget_ms),
    ]


def _is_aimed_at(scene: Scene, design: Message) -> bool:
    aims_deg = [target["azimuth_deg"] for target in design["targets"]]
    return len(aims_deg) == len(scene.targets_deg) and np.allclose(aims_deg, scene.targets_deg)


def steadiness(trial: Trial) -> list[Figure]:
    """Two still targets with 0.3° of noise, at the default settings: the worst of five pairs."""
    random, figures = np.random.default_rng(0), []
    pairs = [(-30, 20), (-48, 5), (-12, 41), (8, 33), (-55, 50)][: 1 if trial.quick else 5]
    for objective, width_deg in (("gain", 2), ("pattern", 20)):
        changes, jumps = [], []
        for pair in trial.each(pairs):
            still = Scene(15, 10, pair, width_deg, objective=objective)
            seen = random.normal(pair, 0.3, (5 if trial.quick else 101, 2)).tolist()
            designs = follow([replace(still, targets_deg=tuple(each)) for each in seen])
            pulses = [radiated.pulses(still, radiated.samples(design)) for design in designs]
            changes.append(sum(a["mask"] != b["mask"] for a, b in pairwise(designs)))
            likeness = (np.sum(a.conj() * b, axis=1).real.min() for a, b in pairwise(pulses))
            jumps.append(sum(bool(each < 0.9) for each in likeness))
        figures.append(at_most(f"{objective}_mask_changes", max(changes), 2))
        figures.append(at_most(f"{objective}_pulse_jumps", max(jumps), 2))
    return figures
