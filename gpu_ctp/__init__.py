"""Batches of capacitated multi-index transportation problems, solved to proven optimality."""

from gpu_ctp._core.errors import BackendError, InputError
from gpu_ctp._core.status import Status
from gpu_ctp._solver.initial import InitialPlan, initial_plan
from gpu_ctp._solver.many import solve_many
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import solve
