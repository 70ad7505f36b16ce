"""The `cupy` backend: the array engine on one GPU."""

from functools import partial

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.arrays import engine
from gpu_ctp._backends.choice import DeviceFault, backend_named, host_backend
from gpu_ctp._backends.options import Options
from gpu_ctp._core.errors import BackendError
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results

#: The engine holds up to about twenty working arrays of float64; this leaves half the memory free.
_BYTES_PER_NUMBER = 2 * 20 * 8


def check(devices: tuple[int, ...] | None = None) -> None:
    device, *others = gpu.usable_devices(devices)
    if others:
        raise BackendError("it runs on one GPU: name one device, or use backend 'cuda'")
    gpu.check_age(device)
    gpu.self_test("cupy", device, partial(_find_fault, device))


def _find_fault(device: int) -> str | None:
    """The GPU must agree with the host on a small built-in batch."""
    rng = np.random.default_rng(0)
    capacity = np.reshape([np.inf, 2.0, 0.25], (3, 1, 1, 1, 1)) * np.ones((3, 3, 2, 2, 2))
    margins = [[6, 5, 4], [7, 5], [4, 8], [9, 3]]
    problem = parse_problem(rng.random(capacity.shape), margins, capacity, ["<=", *["=="] * 3])
    expected = backend_named(host_backend()).solve(problem, Options("vogel4"))
    found = solve(problem, Options("vogel4", devices=(device,))).moved(np)
    same_objective = np.allclose(found.objective, expected.objective, 1e-9, 0, equal_nan=True)
    if same_objective and np.array_equal(found.status, expected.status):
        return None
    return f"it gave {found.objective}, and the host {expected.objective}"


describe = gpu.describe_devices


def solve(problem: Problem, options: Options) -> Results:
    cupy = gpu.load_cupy()
    devices = gpu.usable_devices(options.devices)
    with gpu.watching(devices), cupy.cuda.Device(devices[0]):
        numbers = gpu.free_bytes() // _BYTES_PER_NUMBER
        while True:
            try:
                return engine.solve(problem, options, cupy, numbers)
            except cupy.cuda.memory.OutOfMemoryError as error:
                if numbers <= problem.lines.cells:
                    raise DeviceFault("one problem does not fit the GPU's free memory") from error
                numbers //= 2
