"""How a solve ended."""

from enum import IntEnum


class Status(IntEnum):
    """How one problem ended. A batch has an integer array, which compares with these.

    OPTIMAL, INFEASIBLE and UNBOUNDED are proved. ITERATION_LIMIT means that `max_iterations` ran
    out, and NUMERICAL_ERROR that nothing could be proved.

    >>> gpu_ctp.solve([[1, 2]], [[2], [1, 1]]).status
    <Status.OPTIMAL: 0>
    """

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    ITERATION_LIMIT = 3
    NUMERICAL_ERROR = 4


#: An engine met a bad number. This never reaches users: it becomes an InputError.
BAD_INPUT = 5

#: As files and JSON output spell them, indexed by status.
STATUS_NAMES = tuple(status.name.lower() for status in Status)


def count_statuses(statuses: list[int]) -> str:
    """For example "98 optimal, 2 infeasible"."""
    counts = {name.replace("_", " "): statuses.count(i) for i, name in enumerate(STATUS_NAMES)}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
