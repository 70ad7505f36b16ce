"""The published algorithms for the capacitated multi-index transportation problem.

One problem at a time, for any number of indices, in floats or exact fractions. It is written to
be read beside the papers, and shares no code with `gpu_ctp`, which it helps to check.
"""

from cpu_reference._conditions import (
    is_optimal,
    meets_necessary_condition,
    meets_sufficient_condition,
)
from cpu_reference._solve import Result, solve
from cpu_reference._trace import Step

__all__ = [
    "Result",
    "Step",
    "is_optimal",
    "meets_necessary_condition",
    "meets_sufficient_condition",
    "solve",
]
