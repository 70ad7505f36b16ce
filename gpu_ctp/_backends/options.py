"""What every backend is told, besides the problems."""

from collections.abc import Callable
from dataclasses import dataclass

from gpu_ctp._core.problem import Rows
from gpu_ctp._core.results import Results

#: In the kernel's order.
METHODS = ("dual", "vogel4", "least-cost")
NO_LIMIT = 2**31 - 1

Progress = Callable[[int, int], object]


@dataclass(slots=True)
class Options:
    method: str
    warm: Results | None = None  # of one problem, or of each
    max_iterations: int = NO_LIMIT
    start_only: bool = False
    threads: int | None = None
    devices: tuple[int, ...] | None = None
    progress: Progress | None = None

    def warm_for(self, rows: Rows) -> Results | None:
        return self.warm if self.warm is None or len(self.warm) == 1 else self.warm.select(rows)
