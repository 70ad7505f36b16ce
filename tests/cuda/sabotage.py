"""Runs the kernel with a planted fault: python -m tests.cuda.sabotage FAULT

scripts/check-cuda expects a sanitizer to stop each one, which shows that its checks can fail.
"""

import sys

import gpu_ctp
from gpu_ctp._backends.fused import device_kernel, device_source
from tests.cuda import fake_cupy
from tests.solver.hard_cases import COST, MARGINS

FAULTS = {
    "warp-barrier": ("sync();  // the loop's writes are now visible", ""),
    "block-barrier": ("= of_warp;\n    __syncthreads();", "= of_warp;"),
    "shared-workspace": ("bytes[0] = ", "bytes[0] = -256 + "),
    "global-workspace": ("bytes[1] = footprint.global", "bytes[1] = 1024"),
}

if __name__ == "__main__":
    old, new = FAULTS[sys.argv[1]]
    assert device_source.source().count(old) == 1
    sys.modules.update(cupy=fake_cupy.cupy, cupyx=fake_cupy.cupyx)
    device_kernel.source = lambda entry: device_source.source().replace(old, new)
    if sys.argv[1] == "block-barrier":
        device_source.WARP_PLACES = 0
    gpu_ctp.solve(COST, MARGINS, backend="cuda")
