"""Batches of capacitated multi-index transportation problems, solved to proven optimality.

The names in `__all__` are the public interface. Everything else is private.
"""

import typing as _typing

from gpu_ctp._core.errors import BackendError, InputError
from gpu_ctp._core.importing import import_heavy as _import_heavy
from gpu_ctp._core.status import Status

if _typing.TYPE_CHECKING:
    from gpu_ctp._core.limit import Limit
    from gpu_ctp._io.example import write_example
    from gpu_ctp._io.models import read_model, read_models, write_model
    from gpu_ctp._io.solutions import load_solution, save_solution
    from gpu_ctp._io.tables.reader import model_from_frames
    from gpu_ctp._model.model import Model
    from gpu_ctp._solver.initial import InitialPlan, initial_plan
    from gpu_ctp._solver.many import solve_many
    from gpu_ctp._solver.sensitivity import Sensitivity
    from gpu_ctp._solver.solution import Solution
    from gpu_ctp._solver.solve import solve
    from gpu_ctp._studies.invest.run import Investment, run_invest
    from gpu_ctp._studies.stress.entry import run_stress
    from gpu_ctp._studies.stress.result import StressResult
    from gpu_ctp._studies.stress.run import load_stress
    from gpu_ctp._studies.validation.compare import Validation
    from gpu_ctp._studies.validation.validate import validate
    from gpu_ctp._studies.whatif.run import Scenarios, run_scenarios

__version__ = "0.2.0"
__all__ = [
    "BackendError",
    "InitialPlan",
    "InputError",
    "Investment",
    "Limit",
    "Model",
    "Scenarios",
    "Sensitivity",
    "Solution",
    "Status",
    "StressResult",
    "Validation",
    "initial_plan",
    "load_solution",
    "load_stress",
    "model_from_frames",
    "read_model",
    "read_models",
    "run_invest",
    "run_scenarios",
    "run_stress",
    "save_solution",
    "solve",
    "solve_many",
    "validate",
    "write_example",
    "write_model",
]

#: Imported at first use, so that `import gpu_ctp` loads no library.
_LAZY = {
    "_core.limit": ["Limit"],
    "_io.example": ["write_example"],
    "_io.tables.reader": ["model_from_frames"],
    "_io.models": ["read_model", "read_models", "write_model"],
    "_io.solutions": ["load_solution", "save_solution"],
    "_model.model": ["Model"],
    "_solver.initial": ["InitialPlan", "initial_plan"],
    "_solver.many": ["solve_many"],
    "_solver.sensitivity": ["Sensitivity"],
    "_solver.solution": ["Solution"],
    "_solver.solve": ["solve"],
    "_studies.invest.run": ["Investment", "run_invest"],
    "_studies.whatif.run": ["Scenarios", "run_scenarios"],
    "_studies.stress.entry": ["run_stress"],
    "_studies.stress.result": ["StressResult"],
    "_studies.stress.run": ["load_stress"],
    "_studies.validation.compare": ["Validation"],
    "_studies.validation.validate": ["validate"],
}


def __getattr__(name: str) -> _typing.Any:
    for module, names in _LAZY.items():
        if name in names:
            globals()[name] = getattr(_import_heavy(f"gpu_ctp.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'gpu_ctp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
