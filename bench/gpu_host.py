"""What the host spends on a GPU's behalf: compiling for a first answer, and each stress sample.

The stress test of the default example runs through the real launcher, on the CuPy stand-in. The
processor time that the stand-in spends being the device is left out. The calling thread's
work is serial. Two threads per GPU launch, fetch and store chunks, each beside the other's solve.
The difference between two sizes of run leaves out what is spent once.
"""

import argparse
import sys
import tempfile
import threading
import time
import timeit
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import gpu_ctp
from bench.cases import MAIN_SHAPES
from gpu_ctp._backends.fused import cpu, device_source
from gpu_ctp._backends.fused.layout import layout_for
from gpu_ctp._core.cells import format_shape
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._model.families import draw
from scripts.compile_cuda import compile_entry
from tests.cuda import emulation, fake_arrays, fake_cupy

_SM, _SHARED_LIMIT = 89, 99 * 1024


class DeviceClock:
    def __init__(self) -> None:
        self.seconds, self._inside = list[float](), threading.local()

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            if getattr(self._inside, "flag", False):
                return function(*arguments, **keywords)
            start, self._inside.flag = time.thread_time(), True
            try:
                return function(*arguments, **keywords)
            finally:
                self._inside.flag = False
                self.seconds.append(time.thread_time() - start)

        return call


def _launch(
    library: Any, name: str, arguments: list[bytes], *rest: int, real: Any = emulation.launch
) -> None:
    """The CPU's build of the solver takes the same argument block, and is far quicker to wait
    for."""
    if name != "solve_batch":
        return real(library, name, arguments, *rest)
    return cpu._native().solve(arguments[0], cpu._native().StopFlag(), True)


def host_seconds(spec: Path, samples: int, out: Path) -> np.ndarray:
    """On the calling thread, and on all threads."""
    clock, cupy, array = DeviceClock(), fake_cupy.cupy, fake_arrays.ndarray
    of_device = [(fake_arrays.Queue, "synchronize"), (cupy, "empty"), (cupy, "zeros")]
    of_device += [(array, "__setitem__"), (array, "__iadd__")]
    with ExitStack() as hooks:
        for owner, name in of_device:
            hooks.enter_context(mock.patch.object(owner, name, clock.timed(getattr(owner, name))))
        hooks.enter_context(mock.patch.object(emulation, "launch", _launch))
        start = np.array([time.thread_time(), time.process_time()])
        gpu_ctp.run_stress(spec, samples=samples, backend="cuda", out=out, overwrite=True)
        return np.array([time.thread_time(), time.process_time() - sum(clock.seconds)]) - start


def compile_seconds(entry: str, options: tuple[str, ...] = ()) -> str:
    """The median of three compiles, and their range."""
    least, middle, most = sorted(
        timeit.repeat(lambda: compile_entry(entry, options, _SM), number=1, repeat=3)
    )
    return f"{middle:.1f} s ({least:.1f} to {most:.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000)
    parser.add_argument("--skip-compiles", action="store_true")
    options = parser.parse_args()
    cases = [*(("loose", shape, False) for shape in MAIN_SHAPES), ("lanes", (5, 10, 3, 4), False)]
    cases += [("loose", shape, True) for shape in MAIN_SHAPES]
    for family, shape, integer in [] if options.skip_compiles else cases:
        layout = layout_for(parse_problem(**draw(family, shape, 2)))
        build = device_source.build_for(layout, "dual", _SHARED_LIMIT, integer)
        name = f"{family} {format_shape(shape)}" + " in whole numbers" * integer
        print(f"Compiling {name}: {compile_seconds('device.cu', build.options)}", flush=True)
    print(f"Compiling the steps of a stress test: {compile_seconds('stress.cu')}")

    sys.modules.update(cupy=fake_cupy.cupy, cupyx=fake_cupy.cupyx)
    vars(fake_arrays.machine).update(memory=2**34, multiprocessors=2)
    with tempfile.TemporaryDirectory() as name, mock.patch.dict("os.environ", CUPY_CACHE_DIR=name):
        spec, out = (
            gpu_ctp.write_example(Path(name) / "freight") / "stress.toml",
            Path(name) / "run",
        )
        host_seconds(spec, 1000, out)  # imports, and the emulator's own compiles
        few, many = options.samples // 20, options.samples
        # Drawing the report takes longer than all the samples do, so its noise must be kept out.
        runs = [[host_seconds(spec, size, out) for size in (few, many)] for _ in range(3)]
        small, large = np.min(runs, axis=0)
    each = (large - small) / (many - few)
    for name, own, total in zip(("serial work", "work on all threads"), each, large, strict=True):
        print(
            f"The host's {name}: {own * 1e6:.2f} us a sample, and {total - many * own:.2f} s once"
        )


if __name__ == "__main__":
    main()
