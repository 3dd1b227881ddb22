"""The Python calls: one design, and its phase codes."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal, QuietSector, Target
from beamctl.model.results import Design, Waveform
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from beamctl.optimizer.warmup import prepare
from beamctl.values import number

DEFAULT_ELEMENTS = 15
_BITS: dict[object, int] = {0: 0, 1: 1, "0": 0, "1": 1}


def design(
    elements: int | None = None,
    active: int | None = None,
    targets: Iterable[float | Target] = (),
    width_deg: float = 20.0,
    cross_weight: float = 1.0,
    method: str = "cyclic",
    budget_ms: float | None = None,
    mask: Iterable[int] | str | None = None,
    *,
    spacing_wavelengths: float = 0.5,
    positions_wavelengths: Sequence[float] | None = None,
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
) -> Design:
    """Choose `active` of `elements` antennas, and their covariance, to light `targets`.

    Targets are azimuths in degrees, or `Target`s; none gives the search pattern. `elements`
    defaults to the length of `positions_wavelengths` or of `mask`, else 15. `active` defaults to
    what `mask` has on, else every usable element. With no `budget_ms` the result depends on the
    arguments alone. `exact` calls `progress(masks_done, masks, best_cost)` as it goes.

    Raises `InputError` for a request that is malformed or impossible.
    """
    bits = None if mask is None else _mask_bits(mask)
    positions = _tuple("positions_wavelengths", positions_wavelengths)
    if elements is None:
        elements = len(positions or bits or ()) or DEFAULT_ELEMENTS
    try:
        array, idle = _array(
            elements,
            spacing_wavelengths,
            positions,
            power,
            bool(mirrored),
            _tuple("failed", failed) or (),
            _tuple("gains", gains),
            _tuple("phase_errors_deg", phase_errors_deg),
        )
    except TypeError as error:
        raise InputError(f"the array must be described by plain numbers: {error}") from None
    if active is None:
        active = max(len(array.usable), 1) if bits is None else sum(bits)
    options = Options(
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
    )
    options.check(array)
    beams, warnings = _beams(targets, number(0, 180, above=True)("width_deg", width_deg))
    goal = Goal(beams, cross_weight, _sectors(quiet), search_floor)
    if budget_ms is not None:
        budget_ms = number(0, above=True)("budget_ms", budget_ms)
    # Even an unlimited search runs in slices, whose ends must not depend on the machine's load.
    budget = Budget(budget_ms, repeatable=budget_ms is None)

    prepare(options, codes=False)
    engine = _fresh_engine(idle, array, options)
    result = engine.design(goal, budget, progress)
    idle.append(engine)
    if max_error is not None and result.relative_error > max_error:
        raise InputError(result.warnings[0])
    return result.but(warnings=warnings + result.warnings) if warnings else result


def synthesize(design: Design, length: int = 64, phase_bits: int = 6) -> Waveform:
    """Constant-modulus codes of `length` samples and `phase_bits` bits that realise `design`."""
    if not isinstance(design, Design):
        raise InputError(f"design must come from beamctl.design, not {design!r:.40}")
    options = Options(1, length=length, phase_bits=phase_bits, objective=design.problem.objective)
    return Engine(design.problem.array, options, preload=False).synthesise(design)


def _fresh_engine(idle: list[Engine], array: Array, options: Options) -> Engine:
    try:
        engine = idle.pop()
    except IndexError:
        return Engine(array, options, preload=False)
    engine.configure(array, options)
    engine.reset()
    return engine


@lru_cache(maxsize=4, typed=True)
def _array(
    elements: int,
    spacing_wavelengths: float,
    positions: tuple[float, ...] | None,
    *rest: Any,
) -> tuple[Array, list[Engine]]:
    """The array, and a place to keep its engines between calls. Each thread takes its own."""
    if positions is None:
        positions = Array.uniform_positions(elements, spacing_wavelengths)
    elif len(positions) != elements:
        raise InputError(
            f"positions_wavelengths has {len(positions)} values for {elements!r:.40} elements"
        )
    return Array(positions, *rest), []


def _tuple(name: str, values: Any) -> tuple[Any, ...] | None:
    if values is None or type(values) is tuple:
        return values
    try:
        if isinstance(values, (str, bytes)):
            raise TypeError
        return tuple(values.tolist() if hasattr(values, "tolist") else values)
    except TypeError:
        raise InputError(f"{name} must be a list, not {values!r:.40}") from None


def _mask_bits(mask: Iterable[int] | str) -> tuple[int, ...]:
    try:
        entries = mask if isinstance(mask, str) else _tuple("mask", mask)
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
    for target in _tuple("targets", targets) or ():
        if isinstance(target, Target):
            beam = target.beam(width_deg)
        else:
            azimuth_deg = number()("each of targets", target)
            beam = Beam(math.remainder(azimuth_deg, 360), width_deg)
        if abs(beam.azimuth_deg) <= 90:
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
    if not (sectors := _tuple("quiet", quiet)):
        return ()
    try:
        return tuple(s if isinstance(s, QuietSector) else QuietSector(*s) for s in sectors)
    except TypeError:
        raise InputError("each of quiet must be (from_deg, to_deg[, weight])") from None
