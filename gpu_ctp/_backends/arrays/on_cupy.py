"""The `cupy` backend: the array engine on one GPU."""

from gpu_ctp._backends import gpu
from gpu_ctp._backends.arrays import engine
from gpu_ctp._backends.choice import DeviceFault
from gpu_ctp._backends.options import Options
from gpu_ctp._core.errors import BackendError
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results

#: The engine holds up to about twenty working arrays of float64; this leaves half the memory free.
_BYTES_PER_NUMBER = 2 * 20 * 8


def check(devices: tuple[int, ...] | None = None) -> None:
    device, *others = gpu.usable_devices(devices)
    if others:
        raise BackendError("it runs on one GPU: name one device, or use backend 'cuda'")
    gpu.self_test("cupy", device, solve)


describe = gpu.describe_devices


def solve(problem: Problem, options: Options) -> Results:
    cupy = gpu.load_cupy()
    with cupy.cuda.Device(gpu.usable_devices(options.devices)[0]):
        numbers = gpu.free_bytes() // _BYTES_PER_NUMBER
        while True:
            try:
                return engine.solve(problem, options, cupy, numbers)
            except cupy.cuda.memory.OutOfMemoryError as error:
                if numbers <= problem.lines.cells:
                    raise DeviceFault("one problem does not fit the GPU's free memory") from error
                numbers //= 2
