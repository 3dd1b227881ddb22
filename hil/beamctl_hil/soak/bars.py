"""A measured figure beside its bar."""

import operator
from dataclasses import dataclass

_RELATIONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge}


@dataclass(frozen=True)
class Figure:
    """Without a `relation`, it is only reported."""

    name: str
    value: float
    relation: str = ""
    bar: float | None = None

    @property
    def passed(self) -> bool | None:
        return None if self.bar is None else bool(_RELATIONS[self.relation](self.value, self.bar))
