"""One GPU's share of a call: its resident arrays, its chunk size and its launches in flight."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused.arguments import pack_batch, shared_arrays
from gpu_ctp._backends.fused.device_kernel import DeviceKernel
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array, is_on_device
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results

#: What a launch aims to take. A display's watchdog ends kernels after about two seconds; without
#: one this only bounds the wait after Ctrl-C.
WATCHDOG_SECONDS, FREE_SECONDS = 0.2, 1.0
#: Larger chunks would only delay the first launch and pin more host memory.
_CHUNK_BYTES = 2**29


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
    Device input stays on the caller's stream, behind the work that produces it."""

    def __init__(self, device: int, kernel: DeviceKernel, problem: Problem, options: Options):
        self.cupy = cupy = gpu.load_cupy()
        self.device = cupy.cuda.Device(device)
        self.kernel, self.problem, self.options = kernel, problem, options
        self.in_flight: deque[_Launch] = deque()
        with self.device:
            self.resident = {
                id(array): (array, cupy.ascontiguousarray(cupy.asarray(array), dtype))
                for array, dtype in shared_arrays(problem, options.warm)
            }
            self.idle_streams = [cupy.cuda.get_current_stream()]
            if problem.device is None:
                self.idle_streams[0].synchronize()
                self.idle_streams = [cupy.cuda.Stream(non_blocking=True) for _ in range(2)]
            budget = gpu.free_bytes() // (2 * len(self.idle_streams))

        # At most: costs, capacities and the pool of full cells, and a few arrays per line.
        problem_bytes = 28 * problem.lines.cells + 48 * problem.lines.count
        self.teams = max(1, min(kernel.resident_teams, budget // (2 * kernel.global_bytes)))
        fitting = (budget - self.teams * kernel.global_bytes) // problem_bytes
        self.largest_chunk = max(1, min(fitting, max(self.teams, _CHUNK_BYTES // problem_bytes)))
        self.chunk = min(self.largest_chunk, self.teams * (1 if kernel.has_watchdog else 8))

    def submit(self, rows: slice) -> None:
        cupy, kernel, stream = self.cupy, self.kernel, self.idle_streams[-1]
        problem, alive = self.problem.select(rows), []

        def place(array: Array, dtype: str) -> int:
            if id(array) in self.resident:
                return int(self.resident[id(array)][1].data.ptr)
            alive.extend(self._upload(array, dtype, stream))
            return int(alive[-1].data.ptr)

        with self.device, stream:
            try:
                lines, teams = problem.lines, min(self.teams, problem.count)
                results = Results.empty(
                    problem.count, lines.count, problem.count * lines.cells, cupy
                )
                counters = cupy.zeros(2, np.uint64)
                workspace = cupy.empty(teams * kernel.global_bytes, np.uint8)
                outputs = [array.data.ptr for array in (*results.arrays().values(), counters)]
                packed = pack_batch(
                    problem, self.options, self.options.warm_for(rows), place, outputs
                )
            except BaseException:
                stream.synchronize()  # before the pinned buffers of unfinished copies are freed
                raise
            batch = np.frombuffer(packed, np.dtype([("fields", np.int64, len(packed) // 8)]))
            events = cupy.cuda.Event(), cupy.cuda.Event()
            events[0].record(stream)
            kernel.function(
                (teams,), (kernel.lanes,), (batch, workspace), shared_mem=kernel.shared_bytes
            )
            events[1].record(stream)
        alive.append(workspace)
        self.in_flight.append(
            _Launch(rows, self.idle_streams.pop(), results, counters, events, alive)
        )

    def _upload(self, array: Array, dtype: str, stream: Any) -> list[Array]:
        """What must stay alive, with the device array last."""
        if is_on_device(array):
            return [self.cupy.ascontiguousarray(array, dtype)]
        import cupyx

        pinned = cupyx.empty_pinned(array.shape, dtype)
        on_device = self.cupy.empty(array.shape, dtype)
        pinned[...] = array
        on_device.set(pinned, stream)
        return [pinned, on_device]

    def collect(self) -> tuple[slice, Results]:
        """Waits for the oldest launch, and sizes later chunks by how long it took."""
        launch = self.in_flight[0]
        with self.device, launch.stream, gpu.as_device_fault("the kernel"):
            launch.stream.synchronize()
            launch.alive.clear()
            seconds = self.cupy.cuda.get_elapsed_time(*launch.events) / 1000
            results, used = launch.results, int(launch.counters.get()[1])
            results.full_cells = results.full_cells[:used].copy()
            results.full_flows = results.full_flows[:used].copy()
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
        self.chunk = self.largest_chunk = failed // 2
        return failed > 1

    def drain(self) -> None:
        for launch in self.in_flight:
            launch.stream.synchronize()
