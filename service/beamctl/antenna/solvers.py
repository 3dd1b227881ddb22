"""Far fields from field solvers: nec2c's output, HFSS's `.ffd` and CST's `.ffs`.

Each gives `r·Eθ` and `r·Eφ` in peak volts over θ and φ. For an incident power `P`, the realised
gain is `2π |r·E|² / (η P)`, and the fields are scaled so that their square is that gain.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from beamctl.antenna.samples import (
    MAX_BYTES,
    Grid,
    Samples,
    check_count,
    check_size,
    gridded,
    stacked,
)
from beamctl.errors import InputError
from beamctl.files.text import line_error, printable, read_text_leniently
from beamctl.model.directions import Reals

Line = tuple[int, str]

_IMPEDANCE_OHM = 376.730313
_PORT_OHM = 50.0
_CARRIER_TOLERANCE = 0.02
_NAMES = ("θ", "φ")


def read_nec(paths: Sequence[Path], elements: int, carrier_hz: float | None) -> Samples:
    """One source and its pattern for each element, in the elements' order."""
    labels: list[str] = []
    grids: list[Grid] = []
    for path in paths:
        runs = _nec_runs(path)
        frequencies = sorted({frequency for frequency, _, _ in runs})
        chosen = frequencies[_nearest(path, frequencies, carrier_hz)]
        for frequency, label, grid in runs:
            if frequency == chosen:
                labels.append(label)
                grids.append(grid)
        check_size(path, len(grids) * grids[0][2][0].size)
    check_count(paths[0], len(grids), elements)
    return stacked(labels, grids)


def read_each(paths: Sequence[Path], elements: int, carrier_hz: float | None) -> Samples:
    """One `.ffd` or `.ffs` file for each element."""
    if len(paths) == 1:
        raise InputError(
            f"{paths[0]}: misses elements: such a file holds one, and the array has {elements}. "
            "List a file for each, or write {element} for the number in the name"
        )
    check_count("pattern_file", len(paths), elements)
    grids: dict[Path, Grid] = {}
    for path in dict.fromkeys(paths):
        grids[path] = (_ffd if path.suffix.lower() == ".ffd" else _ffs)(path, carrier_hz)
        check_size(path, elements * grids[path][2][0].size)
    return stacked([str(path) for path in paths], [grids[path] for path in paths])


def _ffd(path: Path, carrier_hz: float | None) -> Grid:
    """Start, stop and count of θ, then of φ; then blocks of Eθ and Eφ for 1 W, with φ fastest."""
    lines = _lines(path)
    if len(lines) < 3:
        raise InputError(f"{path}: is too short to be an .ffd file")
    header = _numbers(path, lines[:2], 3)
    counts = [_count(path, line, row[2]) for line, row in zip(lines, header, strict=False)]
    check_size(path, counts[0] * counts[1])
    starts = [i for i, (_, text) in enumerate(lines) if text[:9].lower() == "frequency"]
    if starts:
        named = [(lines[i][0], lines[i][1][9:]) for i in starts]
        index = _nearest(path, _numbers(path, named, 1)[:, 0].tolist(), carrier_hz)
        block = lines[starts[index] + 1 : [*starts, len(lines)][index + 1]]
    else:
        block = lines[2:]
    _check_rows(path, len(block), counts[0] * counts[1])
    theta, phi = (np.linspace(row[0], row[1], n) for row, n in zip(header, counts, strict=True))
    fields = _numbers(path, block, 4).view(np.complex128) * _to_gain(1.0)
    return gridded(path, _NAMES, np.repeat(theta, phi.size), np.tile(phi, theta.size), fields)


def _ffs(path: Path, carrier_hz: float | None) -> Grid:
    """Sections under `//` headings: powers and frequencies, then rows of φ, θ, Eθ and Eφ."""
    powers: list[Line] = []
    sizes: list[Line] = []
    blocks: list[list[Line]] = []
    section: list[Line] = []
    for line in _lines(path):
        if not line[1].startswith("//"):
            section.append(line)
        elif "e_theta" in (heading := line[1].lower()):
            blocks.append(section := [])
        elif "samples" in heading:
            section = sizes
        else:
            section = powers if "power" in heading or "frequency" in heading else []
    if not blocks or len(sizes) != len(blocks) or len(powers) != 4 * len(blocks):
        raise InputError(
            f"{path}: is not a whole CST farfield source: each frequency needs its three powers, "
            "its counts of samples and its fields"
        )
    _, _, stimulated, frequencies = _numbers(path, powers, 1).reshape(-1, 4).T
    index = _nearest(path, frequencies.tolist(), carrier_hz)
    counts = [_count(path, sizes[index], n) for n in _numbers(path, [sizes[index]], 2)[0]]
    _check_rows(path, len(blocks[index]), counts[0] * counts[1])
    table = _numbers(path, blocks[index], 6)
    # CST writes -1 for a power that it does not know. Its ports are driven with 0.5 W.
    scale = _to_gain(stimulated[index] if stimulated[index] > 0 else 0.5)
    fields = np.ascontiguousarray(table[:, 2:]).view(np.complex128) * scale
    return gridded(path, _NAMES, table[:, 1], table[:, 0], fields)


def _nec_runs(path: Path) -> list[tuple[float, str, Grid]]:
    """The frequency, a label and the pattern of each run in nec2c's output."""
    runs = []
    frequency_hz, spreading = 0.0, 1.0 + 0j
    sources: list[Line] = []
    rows: list[Line] = []
    section: list[Line] | None = None

    def finish() -> None:
        if not rows:
            return
        label = f"{path}, line {rows[0][0]}"
        if len(sources) != 1:
            raise InputError(
                f"{label}: this pattern has {len(sources)} voltage sources; drive one element at "
                "a time, with the others on their loads"
            )
        volts = complex(*_numbers(path, sources, 11)[0, 2:4])
        if volts == 0 or spreading == 0:
            raise line_error(path, sources[0][0], "the source has no voltage")
        # The polarisation's sense is a word, and is left out where there is no field.
        table = _numbers(path, [(n, re.sub("[A-Z]{4,}", "", text)) for n, text in rows], 11)
        scale = _to_gain(1 / (8 * _PORT_OHM)) / (volts * spreading)
        fields = np.asarray(scale * table[:, [7, 9]] * np.exp(1j * np.radians(table[:, [8, 10]])))
        runs.append((frequency_hz, label, gridded(label, _NAMES, table[:, 0], table[:, 1], fields)))
        rows.clear()

    for number, text in _lines(path):
        if text[0].isdigit() or (text[0] == "-" and text[1:2].isdigit()):
            if section is not None:
                section.append((number, text))
        elif "ANTENNA INPUT PARAMETERS" in text:
            finish()
            section = sources = []
        elif "RADIATION PATTERNS" in text:
            finish()
            section, spreading = rows, 1.0
        elif found := re.fullmatch(r"FREQUENCY *[:=] *(\S+) *MHZ", text, re.IGNORECASE):
            finish()
            frequency_hz = 1e6 * _numbers(path, [(number, found[1])], 1)[0, 0]
        elif found := re.match(r"EXP\(-JKR\)/R: *(\S+) AT PHASE: *(\S+)", text):
            size, phase_deg = _numbers(path, [(number, f"{found[1]} {found[2]}")], 2)[0]
            spreading = size * np.exp(1j * math.radians(phase_deg))
        elif section:
            section = None
    finish()
    if not runs:
        raise InputError(
            f"{path}: has no radiation pattern; it must be nec2c's output, with RP cards"
        )
    return runs


def _lines(path: Path) -> list[Line]:
    lines = read_text_leniently(path, max_bytes=MAX_BYTES).split("\n")
    return [(n, text) for n, line in enumerate(lines, 1) if (text := line.strip())]


def _numbers(path: Path, lines: Sequence[Line], columns: int) -> Reals:
    table = np.empty((len(lines), columns))
    for row, (number, text) in enumerate(lines):
        try:
            cells = [float(cell) for cell in text.split()]
        except ValueError:
            cells = []
        if len(cells) != columns or not math.isfinite(sum(cells)):
            wanted = "a number" if columns == 1 else f"{columns} numbers"
            raise line_error(path, number, f"must be {wanted}, not '{printable(text, 60)}'")
        table[row] = cells
    return table


def _count(path: Path, line: Line, value: float) -> int:
    if value < 1 or value != int(value):
        raise line_error(path, line[0], f"a count of angles must be a whole number, not {value:g}")
    return int(value)


def _check_rows(path: Path, found: int, promised: int) -> None:
    if found != promised:
        raise InputError(f"{path}: has {found:,} rows of fields, and its header says {promised:,}")


def _nearest(path: Path, frequencies_hz: list[float], carrier_hz: float | None) -> int:
    """Which of a file's frequencies is the carrier."""
    listed = ", ".join(f"{frequency:g}" for frequency in frequencies_hz[:8])
    listed += ", …" if len(frequencies_hz) > 8 else ""
    if carrier_hz is None:
        if len(frequencies_hz) > 1:
            raise InputError(f"{path}: has patterns at {listed} Hz; choose one with carrier_hz")
        return 0
    misses = [abs(frequency / carrier_hz - 1) for frequency in frequencies_hz]
    if min(misses) > _CARRIER_TOLERANCE:
        raise InputError(f"{path}: has patterns at {listed} Hz, but carrier_hz is {carrier_hz:g}")
    return misses.index(min(misses))


def _to_gain(incident_w: float) -> float:
    return math.sqrt(2 * math.pi / (_IMPEDANCE_OHM * incident_w))
