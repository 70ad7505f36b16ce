"""The record of what an algorithm did."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Step:
    """One step of a trace. Cells are tuples of indices from 0; printed, they count from 1.

    Attributes:
        kind: "penalties", "allocation", "phase", "potentials" or "pivot".
        value: a list per index for penalties (None where saturated) and potentials; the flow for
            an allocation; the step length theta for a pivot; a description for a phase.
        cell: the cell allocated or entering. None for a gap variable, such as a line's slack.
        leaving: the cell that leaves in a pivot, likewise.

    >>> print(cpu_reference.Step("allocation", 40, (0, 1, 1, 1)))
    allocate x(1,2,2,2) = 40
    """

    kind: str
    value: Any
    cell: tuple[int, ...] | None = None
    leaving: tuple[int, ...] | None = None

    def __str__(self) -> str:
        if self.kind == "allocation":
            return f"allocate {_variable(self.cell)} = {_number(self.value)}"
        if self.kind == "pivot":
            entering, leaving = _variable(self.cell), _variable(self.leaving)
            if self.cell and self.cell == self.leaving:
                return f"move {entering} to its other bound, theta = {_number(self.value)}"
            return f"pivot {entering} in, {leaving} out, theta = {_number(self.value)}"
        if self.kind == "phase":
            return f"-- {self.value}"
        per_index = (" ".join(map(_number, numbers)) for numbers in self.value)
        return f"  {self.kind} " + " | ".join(per_index)


def _variable(cell: tuple[int, ...] | None) -> str:
    return "a gap variable" if cell is None else f"x({','.join(str(i + 1) for i in cell)})"


def _number(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value + 0.0:.6g}" if isinstance(value, float) else str(value)
