"""One GPU's share of a call: its resident arrays, its chunk size and its launches in flight."""

from collections import deque
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused import arguments, header
from gpu_ctp._backends.fused.device_kernel import DeviceKernel
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array, is_on_device
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import POOL_FIELDS, Results

#: What a launch aims to take. A display's watchdog ends kernels after about two seconds; without
#: one this only bounds the wait after Ctrl-C.
WATCHDOG_SECONDS, FREE_SECONDS = 0.2, 1.0
#: Larger chunks would only delay the first launch and pin more host memory.
_CHUNK_BYTES = 2**29
#: CuPy rounds pinned buffers up to powers of two and keeps each size, so uploads go in such pieces.
_PINNED_BYTES = 2**22
#: The first launch, before any has been timed: problems per team, or cells in all.
_FIRST_ROUNDS, _FIRST_CELLS = 8, 2**25
#: Of the launch that makes the rows of what-if cases.
_THREADS, _BLOCKS_PER_TEAM = 64, 4


@dataclass
class _Launch:
    rows: slice
    stream: Any
    results: Results
    counters: Array
    events: tuple[Any, Any]
    alive: list[Array]  # what the copies and the kernel read, until the stream is done


class DeviceQueue:
    """Host input alternates between two streams, so that one copies while the other computes.
    Device input stays on CuPy's current stream, behind the work that produces it."""

    def __init__(
        self,
        device: int,
        kernel: DeviceKernel,
        problem: Problem,
        options: Options,
        cleanup: ExitStack,
    ):
        self.cupy = cupy = gpu.load_cupy()
        self.device = cupy.cuda.Device(device)
        self.kernel, self.problem, self.options = kernel, problem, options
        self.in_flight: deque[_Launch] = deque()
        self.structure = arguments.structure_values(options.layout, problem.lines, problem.rounding)
        whole = self.structure | arguments.input_values(problem, options, options.warm)
        with self.device:
            self.resident = {
                id(array): (array, self._make_resident(array, dtype))
                for array, dtype in arguments.shared_arrays(whole)
            }
            self.idle_streams = [cupy.cuda.get_current_stream()]
            if problem.device is None:
                self.idle_streams[0].synchronize()
                self.idle_streams = [
                    cleanup.enter_context(gpu.borrowed_stream(device)) for _ in range(2)
                ]
            cleanup.callback(self._drain)
            budget = gpu.free_bytes() // (2 * len(self.idle_streams))

        # At most: the numbers per cell, the pool of full cells, and a few arrays per line.
        problem_bytes = (8 * len(problem.cell_data()) + 12) * problem.lines.cells
        problem_bytes += 48 * problem.lines.count
        self.teams = max(1, min(kernel.resident_teams, budget // (2 * kernel.global_bytes)))
        fitting = (budget - self.teams * kernel.global_bytes) // problem_bytes
        self.largest_chunk = max(1, min(fitting, max(self.teams, _CHUNK_BYTES // problem_bytes)))
        rounds = 1 if kernel.has_watchdog else _FIRST_ROUNDS
        if problem.device is not None and not kernel.has_watchdog:  # no copy to overlap with
            rounds = max(rounds, _FIRST_CELLS // (self.teams * problem.lines.cells))
        self.chunk = min(self.largest_chunk, self.teams * rounds)

    def _make_resident(self, array: Array, dtype: str) -> Array:
        """The host converts its own arrays, as CuPy would first compile a kernel to do it."""
        if is_on_device(array):
            return self.cupy.ascontiguousarray(array, dtype)
        return self.cupy.asarray(np.ascontiguousarray(array, dtype))

    def submit(self, rows: slice) -> None:
        cupy, kernel, stream = self.cupy, self.kernel, self.idle_streams[-1]
        problem, alive = self.problem.select(rows), list[Array]()
        usual = {id(data.values): data.usual for data in problem.cell_data().values()}

        def place(array: Array, dtype: str) -> int:
            if id(array) in self.resident:
                return int(self.resident[id(array)][1].data.ptr)
            if self._send_changes(array, usual.get(id(array)), stream, alive):
                return int(alive[-1].data.ptr)
            return int(self._upload(array, dtype, stream, alive).data.ptr)

        with self.device, stream:
            try:
                teams, pool = (
                    min(self.teams, problem.count),
                    problem.count * self.options.layout.routes,
                )
                results = Results.empty(
                    problem.count, problem.lines.count, pool, cupy, problem.search_width
                )
                counters = cupy.zeros(2, np.uint64)
                workspace = cupy.empty(teams * kernel.global_bytes, np.uint8)
                inputs = arguments.input_values(problem, self.options, self.options.warm_for(rows))
                block = header.fill(self.structure | inputs, place)
                outputs = arguments.output_values(results) | {"counters": counters}
                batch = header.as_argument(
                    header.fill(outputs, lambda array, _: array.data.ptr, block)
                )
            except BaseException:
                stream.synchronize()  # before the pinned buffers of unfinished copies are freed
                raise
            events = cupy.cuda.Event(), cupy.cuda.Event()
            events[0].record(stream)
            kernel.function(
                (teams,), (kernel.build.lanes,), (batch, workspace), shared_mem=kernel.shared_bytes
            )
            events[1].record(stream)
        alive.append(workspace)
        self.in_flight.append(
            _Launch(rows, self.idle_streams.pop(), results, counters, events, alive)
        )

    def _send_changes(
        self, rows: Array, usual: Array | None, stream: Any, alive: list[Array]
    ) -> bool:
        """Has the GPU make these rows from the usual one, if that takes fewer bytes on the bus.
        They are then the last of `alive`."""
        if usual is None:
            return False
        count, length = len(rows), usual.size
        changed = np.flatnonzero(rows.reshape(count, length) != usual)
        if not len(changed) or 8 * length + 12 * len(changed) >= 8 * rows.size:
            return False
        first = np.searchsorted(changed, length * np.arange(count + 1))
        parts = (usual, "f8"), (first, "i8"), (changed % length, "i4"), (rows.take(changed), "f8")
        tables = [self._upload(*part, stream, alive) for part in parts]
        alive.append(self.cupy.empty(rows.shape))
        blocks = min(-(-rows.size // _THREADS), _BLOCKS_PER_TEAM * self.kernel.resident_teams)
        self.kernel.vary_rows((blocks,), (_THREADS,), (count, length, *tables, alive[-1]))
        return True

    def _upload(self, array: Array, dtype: str, stream: Any, alive: list[Array]) -> Array:
        """Adds to `alive` what the copy and the kernel will read."""
        if is_on_device(array):
            alive.append(self.cupy.ascontiguousarray(array, dtype))
            return alive[-1]
        import cupyx

        values, piece = array.reshape(-1), _PINNED_BYTES // np.dtype(dtype).itemsize
        on_device = self.cupy.empty(values.size, dtype)
        alive.append(on_device)
        for start in range(0, values.size, piece):
            part = values[start : start + piece]
            alive.append(pinned := cupyx.empty_pinned(part.shape, dtype))
            pinned[...] = part
            on_device[start : start + piece].set(pinned, stream)
        return on_device

    def collect(self) -> tuple[slice, Results]:
        """Waits for the oldest launch, and sizes later chunks by how long it took."""
        launch = self.in_flight[0]
        with self.device, launch.stream:
            launch.stream.synchronize()
            launch.alive.clear()
            seconds = self.cupy.cuda.get_elapsed_time(*launch.events) / 1000
            results, used = launch.results, int(launch.counters.get()[1])
            for name in POOL_FIELDS:
                # For the host, a view: a copy is a kernel, and would wait behind the other stream.
                part = getattr(results, name)[:used]
                setattr(results, name, part if self.problem.device is None else part.copy())
            results = results.moved(self.problem.xp)
        self.idle_streams.append(self.in_flight.popleft().stream)

        target = WATCHDOG_SECONDS if self.kernel.has_watchdog else FREE_SECONDS
        paced = int(len(results) * min(4.0, target / max(seconds, 1e-6)))
        self.chunk = max(1, min(self.largest_chunk, max(paced, self.teams)))
        return launch.rows, results

    def shrink(self, failed: int) -> bool:
        """After a chunk of `failed` problems ran out of memory. False if it cannot be halved."""
        with self.device:
            self.cupy.get_default_memory_pool().free_all_blocks()
            self.cupy.get_default_pinned_memory_pool().free_all_blocks()
        self.chunk = self.largest_chunk = failed // 2
        return failed > 1

    def _drain(self) -> None:
        """On the way out with an error. After a kernel's fault, every wait raises that again."""
        for launch in self.in_flight:
            with suppress(self.cupy.cuda.runtime.CUDARuntimeError):
                launch.stream.synchronize()
