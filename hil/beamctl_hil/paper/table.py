"""The one table: each claim of the paper beside what each method gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from beamctl.files.text import align
from beamctl_hil.paper.lab import COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_T = TypeVar("_T")
_VERDICTS = {True: "yes", False: "NO", None: ""}


@dataclass(frozen=True)
class Row:
    """`holds` is None where the paper makes no claim, or the sizes are not its own."""

    quantity: str
    values: Mapping[str, float]
    claim: str = ""
    holds: bool | None = None


@dataclass(frozen=True)
class Findings:
    """What one experiment gives."""

    rows: Sequence[Row]
    figure: "Figure"


def each(results: Mapping[str, _T], measure: Callable[[_T], float]) -> dict[str, float]:
    return {method: float(measure(result)) for method, result in results.items()}


def markdown(rows: Sequence[Row]) -> str:
    """Aligned, so that it reads in a terminal too."""
    header = ["Quantity", "The paper's claim", *COLUMNS, "Reproduces"]
    cells = [
        [
            row.quantity,
            row.claim,
            *(_cell(row.values.get(m)) for m in COLUMNS),
            _VERDICTS[row.holds],
        ]
        for row in rows
    ]
    table = [header, ["---"] * len(header), *cells]
    return "\n".join(align([[*(f"| {cell}" for cell in row), "|"] for row in table]))


def _cell(value: float | None) -> str:
    return "" if value is None else f"{value:z.4g}"
