"""Solves the chunks of a stress test on this machine: on several cores, or on GPUs."""

import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace

from gpu_ctp._backends import choice, gpu
from gpu_ctp._core.running import Progress, usable_cores
from gpu_ctp._studies.stress.chunk import Chunk, Job
from gpu_ctp._studies.stress.sums import BLOCK

#: A default chunk has about this many cells: a fraction of a second.
_CHUNK_CELLS, _LARGEST_CHUNK = 2**24, 2**16
#: A line takes as much memory as this many cells, which samples share.
_CELLS_PER_LINE = 16
#: And so many more for a cost that each sample has for itself.
_CELLS_PER_SAMPLED_COST = 2
#: A GPU's chunks are this much larger, as the host spends a millisecond or so on each.
_GPU_CHUNKS = 4
#: Threads end together if each has several chunks, and a very small chunk is mostly overhead.
_CHUNKS_PER_THREAD, _LEAST_SHARE = 4, 2 * BLOCK
#: While one chunk of a GPU is with the host, the other keeps the GPU busy.
_CHUNKS_PER_GPU = 2
_PROGRESS_SECONDS = 0.5

Keep = Callable[[Chunk], Chunk]


def share_out(job: Job, chunk_size: int | None) -> tuple[int, int]:
    """The samples in a chunk, and the threads that each take whole chunks. Together they use the
    memory of one default chunk; where that leaves too little, all threads share each chunk."""
    sampler, threads = job.sampler, 1
    if chunk_size is None:
        size = (
            sampler.lines.cells * (1 + _CELLS_PER_SAMPLED_COST * bool(sampler.shocked_parts))
            + _CELLS_PER_LINE * sampler.lines.count
            + sampler.ends[-1]
        )
        chunk_size = min(
            _CHUNK_CELLS * (_GPU_CHUNKS if job.uses_gpu else 1) // size, _LARGEST_CHUNK
        )
        cores = job.options["threads"] or usable_cores()
        share = min(chunk_size // cores, sampler.spec.samples // (_CHUNKS_PER_THREAD * cores))
        if job.options["backend"] == "cpu" and cores > 1 and share >= _LEAST_SHARE:
            chunk_size, threads = share, cores
    return max(-(-int(chunk_size) // BLOCK), 1) * BLOCK, threads


def solve_here(
    job: Job, ranges: list[slice], threads: int, progress: Progress, keep: Keep, may_fall_back: bool
) -> Generator[Chunk, None, None]:
    """In order. `keep` is called on each chunk, perhaps by another thread."""
    solved = 0
    try:
        with closing(_solve_all(job, ranges, threads, progress, keep)) as chunks:
            for chunk in chunks:
                solved += 1
                yield chunk
    except choice.DeviceFault as fault:
        if not may_fall_back:
            raise
        choice.warn_of_fault("cuda", fault)
        on_host = replace(job, options=job.options | {"backend": choice.host_backend()})
        yield from _solve_all(on_host, ranges[solved:], 1, progress, keep)


def _solve_all(
    job: Job, ranges: list[slice], threads: int, progress: Progress, keep: Keep
) -> Generator[Chunk, None, None]:
    """With `threads` above one, each takes whole chunks: their draws and sums too."""
    if job.samples_on_device:
        devices = gpu.usable_devices(job.devices)
        # Named outright, as each thread has a default device of its own.
        named = replace(job, options=job.options | {"device": devices})
        return _in_threads(named, ranges, _CHUNKS_PER_GPU * len(devices), progress, keep)
    if threads > 1:
        alone = replace(job, options=job.options | {"threads": 1})
        return _in_threads(alone, ranges, threads, progress, keep)
    return (keep(job.solve(rows, progress)) for rows in ranges)


def _in_threads(
    job: Job, ranges: list[slice], threads: int, progress: Progress, keep: Keep
) -> Generator[Chunk, None, None]:
    stopped, started = threading.Event(), deque[tuple[slice, Future[Chunk]]]()
    solved: dict[int, int] = {}  # by a chunk's first sample

    def solve(rows: slice) -> Chunk:
        def note(done: int, total: int) -> None:
            solved[rows.start] = done
            if stopped.is_set():
                raise CancelledError

        return keep(job.solve(rows, note))

    def oldest() -> Chunk:
        """The caller hears of its progress on its own thread."""
        rows, chunk = started.popleft()
        while not wait([chunk], _PROGRESS_SECONDS).done:
            progress(solved.get(rows.start, 0), rows.stop - rows.start)
        return chunk.result()

    pool = ThreadPoolExecutor(threads)
    try:
        for rows in ranges:
            started.append((rows, pool.submit(solve, rows)))
            if len(started) > 2 * threads:  # bounds the memory of chunks that wait
                yield oldest()
        while started:
            yield oldest()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
