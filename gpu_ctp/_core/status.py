"""How a solve ended."""

from enum import IntEnum
from typing import Any


class Status(IntEnum):
    """How one problem ended. A batch has an integer array, which compares with these.

    OPTIMAL, INFEASIBLE and UNBOUNDED are proved. ITERATION_LIMIT means that `max_iterations` ran
    out, and NUMERICAL_ERROR that nothing could be proved. In whole numbers, a search that stops
    first is FEASIBLE if it has a checked plan, and ITERATION_LIMIT if it has none.

    >>> gpu_ctp.solve([[1, 2]], [[2], [1, 1]]).status
    <Status.OPTIMAL: 0>
    """

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    ITERATION_LIMIT = 3
    NUMERICAL_ERROR = 4
    FEASIBLE = 5


#: An engine met a bad number. This never reaches users: it becomes an InputError.
BAD_INPUT = 6

#: As files and JSON output spell them, indexed by status.
STATUS_NAMES = tuple(status.name.lower() for status in Status)


def has_plan(status: Any) -> Any:
    """Of one status or an array."""
    return (status == int(Status.OPTIMAL)) | (status == int(Status.FEASIBLE))


def count_statuses(statuses: list[int]) -> str:
    """For example "98 optimal, 2 infeasible"."""
    counts = {name.replace("_", " "): statuses.count(i) for i, name in enumerate(STATUS_NAMES)}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
