"""The elements' numbers in a table: from 0 or from 1, plain or in names such as `TX3`."""

import re

from beamctl.errors import InputError
from beamctl.files.columns import Column
from beamctl.files.table import Row, Table
from beamctl.files.text import Location, printable

ELEMENT = Column("element", ("channel", "antenna", "tx", "element_id", "element_number"))
_NAMED = re.compile(r"([^\W\d_]+)[ _#-]*(\d{1,6})")


def rows_by_element(
    path: Location, table: Table, elements: int, *, once: bool = False
) -> list[list[Row]]:
    """Each element's rows. They count from 1 if there is a number `elements` and no 0."""
    names = [_NAMED.fullmatch(row.text("element")) for row in table]
    numbers = [
        float(name[2]) if name else row.number("element")
        for name, row in zip(names, table, strict=True)
    ]
    if len(kinds := {name[1].upper() if name else "" for name in names}) > 1:
        listed = printable(", ".join(sorted(kind or "plain numbers" for kind in kinds)))
        raise InputError(f"{path}: the elements' order is uncertain, as their names mix {listed}")
    first = int(elements in numbers and 0 not in numbers)
    rows: dict[float, list[Row]] = {m: [] for m in range(first, first + elements)}
    for element, row in zip(numbers, table, strict=True):
        if element not in rows:
            last = first + elements - 1
            raise row.error(
                f"element must be a whole number from {first} to {last}, not {element:g}"
            )
        if once and rows[element]:
            raise row.error(f"element {element:g} is already on line {rows[element][0].line}")
        rows[element].append(row)
    if missing := [m for m, own in rows.items() if not own]:
        others = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{path}: no row for element {missing[0]}{others} of {elements}")
    return list(rows.values())
