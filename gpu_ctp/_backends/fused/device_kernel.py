"""The kernel compiled for one shape on one GPU, with the memory that a team needs."""

from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused.device_source import compile_options, source


class DeviceKernel(NamedTuple):
    function: Any
    lanes: int
    shared_bytes: int
    global_bytes: int
    resident_teams: int  # on the whole device
    has_watchdog: bool


@lru_cache(maxsize=64)
def kernel_for(shape: tuple[int, ...], lanes: int, device: int) -> DeviceKernel:
    """The workspace goes in shared memory where the device's limit allows."""
    cupy = gpu.load_cupy()
    with cupy.cuda.Device(device), gpu.as_device_fault("compiling the kernel"):
        attributes = cupy.cuda.Device(device).attributes
        limit = attributes["MaxSharedMemoryPerBlockOptin"]
        # The screen and the inverse alone may rule shared memory out, which saves a compile.
        may_fit = 4 * prod(shape) + 8 * sum(shape) ** 2 <= limit
        for shared in (True, False) if may_fit else (False,):
            module = cupy.RawModule(code=source(), options=compile_options(shape, lanes, shared))
            sizes = cupy.empty(2, np.int64)
            module.get_function("measure_workspace")((1,), (1,), (sizes,))
            shared_bytes, global_bytes = sizes.get().tolist()
            if shared_bytes <= limit:
                break
        function = module.get_function("solve_batch")
        function.max_dynamic_shared_size_bytes = shared_bytes
        per_multiprocessor = cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
            function.kernel.ptr, lanes, shared_bytes
        )
    teams = max(per_multiprocessor, 1) * attributes["MultiProcessorCount"]
    has_watchdog = bool(attributes["KernelExecTimeout"])
    return DeviceKernel(function, lanes, shared_bytes, global_bytes, teams, has_watchdog)
