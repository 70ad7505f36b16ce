"""Runs the kernel with a planted fault: python -m tests.cuda.sabotage FAULT

scripts/check-cuda expects a sanitizer to stop each one, which shows that its checks can fail.
"""

import sys

from gpu_ctp._backends.fused import device_kernel, device_source
from gpu_ctp._backends.fused.cuda import check
from tests.cuda import fake_cupy

FAULTS = {
    "warp-barrier": ("sync();  // the loop's writes are now visible", "", 32),
    "block-barrier": ("= of_warp;\n    __syncthreads();", "= of_warp;", 128),
    "shared-workspace": ("bytes[0] = ", "bytes[0] = -64 + ", 32),
    "global-workspace": ("bytes[1] = global_bytes_per_team(sizes)", "bytes[1] = 1024", 32),
}

if __name__ == "__main__":
    old, new, lanes = FAULTS[sys.argv[1]]
    assert device_source.source().count(old) == 1
    sys.modules.update(cupy=fake_cupy.cupy, cupyx=fake_cupy.cupyx)
    device_kernel.source = lambda: device_source.source().replace(old, new)
    check(lanes=lanes)
