"""Where a call runs, and whom it tells of its progress."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import ceil
from pathlib import Path

Device = int | Sequence[int] | None
Progress = Callable[[int, int], object]


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # a container's quota; "max" is none
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text("utf-8").split())
        return min(cores or 1, ceil(quota / period))
    return cores or 1
