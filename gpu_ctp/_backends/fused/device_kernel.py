"""One build of the kernel, compiled for one GPU, with the memory that a team needs."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused.device_source import STANDARD, Build, build_for, source
from gpu_ctp._backends.options import Options


class DeviceKernel(NamedTuple):
    build: Build
    function: Any
    shared_bytes: int
    global_bytes: int
    resident_teams: int  # on the whole device
    has_watchdog: bool
    vary_rows: Any


def build_on(device: int, options: Options, integer: bool) -> Build:
    attributes = gpu.load_cupy().cuda.Device(device).attributes
    return build_for(
        options.layout, options.method, attributes["MaxSharedMemoryPerBlockOptin"], integer
    )


def compiled(entry: str, options: tuple[str, ...] = ()) -> Any:
    """For the current device. CuPy keeps the result on disk."""
    with gpu.as_device_fault("compiling the kernel"):
        module = gpu.load_cupy().RawModule(code=source(entry), options=(STANDARD, *options))
        module.compile()
    return module


@lru_cache(maxsize=64)
def kernel_for(build: Build, device: int) -> DeviceKernel:
    cupy = gpu.load_cupy()
    with cupy.cuda.Device(device):
        attributes = cupy.cuda.Device(device).attributes
        module = compiled("device.cu", build.options)
        sizes = cupy.empty(2, np.int64)
        module.get_function("measure_workspace")((1,), (1,), (sizes,))
        shared_bytes, global_bytes = sizes.get().tolist()
        function = module.get_function("solve_batch")
        function.max_dynamic_shared_size_bytes = shared_bytes
        per_multiprocessor = cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
            function.kernel.ptr, build.lanes, shared_bytes
        )
    teams = max(per_multiprocessor, 1) * attributes["MultiProcessorCount"]
    has_watchdog = bool(attributes["KernelExecTimeout"])
    vary_rows = module.get_function("vary_rows")
    return DeviceKernel(build, function, shared_bytes, global_bytes, teams, has_watchdog, vary_rows)
