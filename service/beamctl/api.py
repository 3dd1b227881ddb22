"""The Python calls: one design, and its phase codes."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

from beamctl.antenna.build import PositionList, as_tuple, build_array
from beamctl.errors import InputError
from beamctl.files.text import Location
from beamctl.model.array import Array
from beamctl.model.directions import in_view
from beamctl.model.goal import WIDTH, Beam, Goal, QuietSector, Target
from beamctl.model.results import Design, Waveform
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.optimizer.options import Options
from beamctl.optimizer.warmup import prepare
from beamctl.values import number

_FINITE = number()
_BITS: dict[object, int] = {0: 0, 1: 1, "0": 0, "1": 1}


def design(
    elements: int | None = None,
    active: int | None = None,
    targets: Iterable[float | Target] = (),
    width_deg: float | None = None,
    cross_weight: float = 1.0,
    method: str = "cyclic",
    budget_ms: float | None = None,
    mask: Iterable[int] | str | None = None,
    *,
    spacing_wavelengths: float = 0.5,
    positions_wavelengths: PositionList | None = None,
    power: float = 1.0,
    mirrored: bool = False,
    failed: Iterable[int] = (),
    gains: Sequence[float] | None = None,
    quiet: Iterable[QuietSector | Sequence[float]] = (),
    search_floor: float = 0.0,
    penalty: float | None = None,
    max_error: float | None = None,
    solver: str = "native",
    seed: int = 0,
    real_covariance: bool = False,
    real_cross_term: bool = False,
    progress: Callable[[int, int, float], None] | None = None,
    phase_errors_deg: Sequence[float] | None = None,
    rows: int | None = None,
    positions_m: PositionList | None = None,
    carrier_hz: float | None = None,
    element_cosine_power: float | None = None,
    pattern_file: Location | Sequence[Location] | None = None,
    polarisation: str | None = None,
    pattern_axes: str | None = None,
    objective: str = "pattern",
    max_correlation: float | None = None,
    length: int = 64,
    phase_bits: int = 6,
) -> Design:
    """Choose `active` of `elements` antennas, and their covariance, to light `targets`.

    Targets are azimuths in degrees, or `Target`s; none gives the search pattern. `elements`
    defaults to the length of the positions or of `mask`, else 15. `active` defaults to
    what `mask` has on, else every usable element. With no `budget_ms` the result depends on the
    arguments alone. `exact` calls `progress(masks_done, masks, best_cost)` as it goes.
    `width_deg` defaults to 20 under the objective `pattern`, and to 2 under `gain`. `length` and
    `phase_bits` are those of the codes to come: 1 sample asks for static phases.
    docs/antennas.md describes the array's arguments.

    Raises `InputError` for a request that is malformed or impossible.
    """
    bits = None if mask is None else _mask_bits(mask)
    if elements is None and bits and positions_wavelengths is None and positions_m is None:
        elements = len(bits)
    array = build_array(
        elements,
        rows=rows,
        spacing_wavelengths=spacing_wavelengths,
        positions_wavelengths=positions_wavelengths,
        positions_m=positions_m,
        carrier_hz=carrier_hz,
        element_cosine_power=element_cosine_power,
        pattern_file=pattern_file,
        polarisation=polarisation,
        pattern_axes=pattern_axes,
        power=power,
        mirrored=mirrored,
        failed=failed,
        gains=gains,
        phase_errors_deg=phase_errors_deg,
    )
    if active is None:
        active = max(len(array.usable), 1) if bits is None else sum(bits)
    options = _options(
        active,
        method,
        solver,
        bits,
        penalty,
        max_error,
        0.0,
        seed,
        real_covariance,
        real_cross_term,
        length,
        phase_bits,
        objective,
    )
    width_deg = OBJECTIVES[objective].width_deg if width_deg is None else width_deg
    beams, warnings = _beams(targets, WIDTH("width_deg", width_deg))
    goal = Goal(beams, cross_weight, _sectors(quiet), search_floor, max_correlation)
    options.check_goal(goal)
    if objective != "gain" and any(beam.need_db is not None for beam in beams):
        warnings += ("need_db has no effect: it is for the objective gain",)
    if budget_ms is not None:
        budget_ms = number(0, above=True)("budget_ms", budget_ms)
    # Even an unlimited search runs in slices, whose ends must not depend on the machine's load.
    budget = Budget(budget_ms, repeatable=budget_ms is None)

    idle = _idle_engines(array)
    engine = _fresh_engine(idle, array, options)
    result = engine.design(goal, budget, progress)
    idle.append(engine)
    if max_error is not None and result.relative_error > max_error:
        raise InputError(result.warnings[0])
    return result.but(warnings=warnings + result.warnings) if warnings else result


def synthesize(
    design: Design, length: int = 64, phase_bits: int = 6, *, range_sidelobe_db: float | None = None
) -> Waveform:
    """Constant-modulus codes of `length` samples and `phase_bits` bits that realise `design`.

    `range_sidelobe_db` is the peak range sidelobe wanted toward each target; a miss is a warning.
    Raises `InputError` if the codes cannot keep a quiet sector's `max_db`.
    """
    if not isinstance(design, Design):
        raise InputError(f"design must come from beamctl.design, not {design!r:.40}")
    options = Options(
        int(design.mask.sum()),
        mask=tuple(design.mask.tolist()),
        length=length,
        phase_bits=phase_bits,
        objective=design.problem.objective,
        range_sidelobe_db=range_sidelobe_db,
    )
    waveform = Engine(design.problem.array, options, preload=False).synthesise(design)
    if waveform.broken_limit:
        raise InputError(waveform.broken_limit)
    return waveform


def _options(*arguments: Any) -> Options:
    """Checked once for each request: a solve of one mask takes little longer than the checks."""
    try:
        return _checked_options(*arguments)
    except TypeError:  # not hashable, which the checks will name
        return Options(*arguments)


_checked_options = lru_cache(maxsize=16, typed=True)(Options)


def _fresh_engine(idle: list[Engine], array: Array, options: Options) -> Engine:
    try:
        engine = idle.pop()
    except IndexError:
        engine = None
    if engine is None or engine.options is not options or engine.array is not array:
        options.check(array)
        prepare(options, codes=False)
    engine = engine or Engine(array, options, preload=False)
    engine.configure(array, options)
    engine.reset()
    return engine


@lru_cache(maxsize=4)
def _idle_engines(array: Array) -> list[Engine]:
    """A place to keep an array's engines between calls. Each thread takes its own."""
    return []


def _mask_bits(mask: Iterable[int] | str) -> tuple[int, ...]:
    try:
        entries = mask if isinstance(mask, str) else as_tuple("mask", mask)
        bits = tuple(map(_BITS.__getitem__, entries or ()))
    except (KeyError, TypeError):
        raise InputError(f"mask must hold only zeros and ones, not {mask!r:.40}") from None
    if not any(bits):
        raise InputError("mask has no element on")
    return bits


def _beams(
    targets: Iterable[float | Target], width_deg: float
) -> tuple[tuple[Beam, ...], tuple[str, ...]]:
    """The beams in view, and a warning about the others."""
    beams, hidden = [], []
    for target in as_tuple("targets", targets) or ():
        if isinstance(target, Target):
            beam = target.beam(width_deg)
        else:
            azimuth_deg = _FINITE("each of targets", target)
            beam = Beam(math.remainder(azimuth_deg, 360), width_deg)
        if in_view(beam.azimuth_deg, beam.elevation_deg):
            beams.append(beam)
        else:
            hidden.append(f"{beam.azimuth_deg:g}°")
    if not hidden:
        return tuple(beams), ()
    listed = ", ".join(hidden[:8]) + (", …" if len(hidden) > 8 else "")
    if not beams:
        raise InputError(f"no target is visible: the field of view is ±90°, not {listed}")
    return tuple(beams), (f"left out, beyond the ±90° field of view: {listed}",)


def _sectors(quiet: Iterable[QuietSector | Sequence[float]]) -> tuple[QuietSector, ...]:
    if not (sectors := as_tuple("quiet", quiet)):
        return ()
    try:
        return tuple(s if isinstance(s, QuietSector) else QuietSector(*s) for s in sectors)
    except TypeError:
        raise InputError("each of quiet must be (from_deg, to_deg[, weight[, max_db]])") from None
