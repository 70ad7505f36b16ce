"""What every backend is told, besides the problems."""

from dataclasses import dataclass
from typing import Any

from gpu_ctp._core.cell_data import Rows
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.running import Progress

#: In the kernel's order.
METHODS = ("dual", "vogel4", "least-cost")
NO_LIMIT = 2**31 - 1
#: By default. A small problem takes about a second for these.
MAX_NODES = 200_000
#: For the search in Python, which does about a thousand a second: by default where it has weights
#: or choices, and always where it only finishes what the kernel could not.
PLAIN_NODES = 5000
#: Of a program, each of whose nodes takes about 100 bytes.
MOST_NODES = 2**26


@dataclass(slots=True)
class Options:
    method: str
    warm: Results | None = None  # of one problem, or of each
    max_iterations: int = NO_LIMIT
    start_only: bool = False
    threads: int | None = None
    devices: tuple[int, ...] | None = None
    progress: Progress | None = None
    gap: float = 0.0
    max_nodes: int = MAX_NODES
    has_node_limit: bool = False  # of the caller's own
    may_anchor: bool = True  # without a warm start
    typical: Problem | None = None  # in place of `warm`, for a program: each starts from its root
    layout: Any = None  # for the fused kernel; chosen once for the whole batch

    def warm_for(self, rows: Rows) -> Results | None:
        if self.warm is None or len(self.warm) == 1:
            return self.warm
        return self.warm.select(rows)


def stall_limit(lines: Lines, is_dual: bool) -> int:
    """Far more pivots than a healthy run takes. A primal pivot may only flip one cell."""
    return 200 + lines.count * (50 + lines.count // 2) + (0 if is_dual else 10 * lines.cells)
