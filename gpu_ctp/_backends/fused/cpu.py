"""The `cpu` backend: the fused kernel on the cores that this process may use."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gpu_ctp._backends.fused import arguments, header, programs
from gpu_ctp._backends.fused.layout import Layout, layout_for
from gpu_ctp._backends.fused.remedies import why_kernel_is_missing
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array, to_host
from gpu_ctp._core.errors import BackendError
from gpu_ctp._core.frame import frame_of
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import CLOSED, Problem, chunks
from gpu_ctp._core.program import Found, Program
from gpu_ctp._core.results import Results
from gpu_ctp._core.running import usable_cores
from gpu_ctp._core.status import Status

#: Bounds a thread's converted inputs and its pool of full cells to tens of megabytes.
CHUNK_CELLS = 2**21
#: Less work than this is over before a thread has started.
THREAD_CELLS = 2**16
#: A search takes about this many times as long as the fractional problem.
WHOLE_WORK = 8
#: Switched off by the tests of the baseline instruction set.
USE_AVX2 = True
_MOST_IDLE_POOLS, _MOST_PROGRAMS = 2, 512

_idle_pools: list[tuple[Array, Array]] = []


@cache
def _native() -> Any:
    try:
        return importlib.import_module("gpu_ctp._native")
    except ImportError as error:
        raise BackendError(why_kernel_is_missing(error)) from error


def check(devices: tuple[int, ...] | None = None) -> None:
    _native()


def describe() -> str:
    return f"{usable_cores()} cores, {_native().vectors(USE_AVX2)} vectors"


def solve(problem: Problem, options: Options) -> Results:
    count, lines = problem.count, problem.lines
    options.layout = options.layout or layout_for(problem)
    effort = WHOLE_WORK if problem.integer else 1
    work_per_problem = effort * lines.cells
    threads = min(count, count * work_per_problem // THREAD_CELLS)
    threads = min(threads, options.threads or usable_cores()) if threads > 1 else 1
    results, stop = (
        Results.empty(count, lines.count, search=problem.search_width),
        _native().StopFlag(),
    )
    largest = max(CHUNK_CELLS // (effort * _held_cells(problem, options)), 1)
    if threads == 1 and count <= largest:
        return _solve_chunk(problem, options, options.warm, results, stop)

    def work(rows: slice) -> tuple[slice, Results]:
        warm, part = options.warm_for(rows), results.select(rows)
        return rows, _solve_chunk(problem.select(rows), options, warm, part, stop)

    if threads == 1:
        ranges = chunks(count, largest)
    else:
        ranges = _shrinking_chunks(count, work_per_problem, largest, threads)
    results.fill(_work_through(ranges, work, threads, stop, options))
    return results


def search(problem: Problem, options: Options) -> Results:
    """For a program."""
    count, frame, stop = problem.count, frame_of(problem), _native().StopFlag()
    threads = min(count, options.threads or usable_cores())
    largest = min(max(CHUNK_CELLS // problem.lines.cells, 1), _MOST_PROGRAMS)

    def run(program: Program, options: Options, **anchors: Array) -> Found:
        found = {name: np.empty(*shape) for name, shape in programs.output_shapes(program).items()}
        found["status"][:] = Status.ITERATION_LIMIT  # of those that an interrupt leaves out
        values = programs.input_values(program, options) | found | {"counters": _new_counters()}
        place = _Addresses()  # keeps any copies alive
        block = header.fill(values | anchors, place, root="Programs")
        _native().search(header.as_bytes(block), stop, USE_AVX2)
        return Found(**found)

    anchors = {}
    if options.typical is not None:
        anchor = np.zeros(sum(frame.matrix.shape) + frame.matrix.shape[0])
        typical = Program(replace(options.typical, lines=problem.lines), frame)
        run(typical, replace(options, max_nodes=1), new_anchor=anchor)
        anchors = {"anchor": anchor} if anchor.any() else {}

    def work(rows: slice) -> tuple[slice, Results]:
        program = Program(problem.select(rows), frame)
        return rows, program.results(run(program, options, **anchors))

    ranges = chunks(count, largest if threads == 1 else min(largest, count // (8 * threads)))
    results = Results.empty(count, problem.lines.count, search=problem.search_width)
    results.fill(_work_through(ranges, work, threads, stop, options))
    return results


def _work_through(
    ranges: list[slice],
    work: Callable[[slice], tuple[slice, Results]],
    threads: int,
    stop: Any,
    options: Options,
) -> list[tuple[slice, Results]]:
    parts, count = [], ranges[-1].stop
    with _thread_map(threads, stop) as in_order:
        for rows, part in in_order(work, ranges):
            parts.append((rows, part))
            if options.progress and rows.stop < count:
                options.progress(rows.stop, count)
    return parts


def add_to_sums(solved: arguments.Values, block_size: int, sums: Array) -> None:
    """Adds each block of samples, in order, to its row. `solved` has the fields of
    SolvedSamples."""
    place = _Addresses()
    packed = header.as_bytes(header.fill(solved, place, root="SolvedSamples"))
    _native().add_to_sums(packed, block_size, place.address(sums), USE_AVX2)


def _held_cells(problem: Problem, options: Options) -> int:
    """Per problem of a chunk: all cells if some input must be converted, or else just the
    routes."""
    arrays = (data.values for data in problem.cell_data().values() if len(data.values) > 1)
    is_ready = all(
        type(array) is np.ndarray and array.dtype == float and array.flags.c_contiguous
        for array in arrays
    )
    return options.layout.routes if is_ready else problem.lines.cells


def _shrinking_chunks(count: int, cells: int, largest: int, threads: int) -> list[slice]:
    """Large chunks cost least to hand out, and small ones at the end let threads end together."""
    least = max(THREAD_CELLS // (4 * cells), count // (32 * threads), 1)
    ranges, start = [], 0
    while start < count:
        size = min(max((count - start) // (2 * threads), least), largest)
        ranges.append(slice(start, min(start + size, count)))
        start += size
    return ranges


@contextmanager
def _thread_map(threads: int, stop: Any) -> Iterator[Callable[..., Iterator[Any]]]:
    if threads == 1:
        yield map
        return
    from concurrent.futures import ThreadPoolExecutor

    # A pool per call: threads kept between calls would be lost in a fork.
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


class _Addresses:
    """Makes arrays readable by the kernel, and keeps the converted ones alive."""

    def __init__(self) -> None:
        self.address, self.alive = _native().address, list[Array]()

    def __call__(self, array: Array, dtype: str) -> int:
        array = np.ascontiguousarray(array if type(array) is np.ndarray else to_host(array), dtype)
        if (at := self.address(array)) % array.itemsize:
            return self(array.copy(), dtype)
        self.alive.append(array)
        return int(at)


@lru_cache(maxsize=16)
def _structure_block(
    layout: Layout, lines: Lines, rounding: tuple[float, ...]
) -> tuple[list[int], _Addresses]:
    place = _Addresses()
    return header.fill(arguments.structure_values(layout, lines, rounding), place), place


def _take_pool(size: int) -> tuple[Array, Array]:
    """Room for every route to be full. Pages that the kernel never writes are never backed by
    memory, and using a pool again spares fetching those that it does."""
    with suppress(IndexError):
        if len((pool := _idle_pools.pop())[0]) >= size:
            return pool
    return np.empty(size, np.int32), np.empty(size)


def _by_place(problem: Problem, layout: Layout) -> arguments.Values:
    """A stress test's data in the order of a route list, which spares each sample sorting it."""
    values: arguments.Values = {}
    for name, data in () if layout.is_grid else problem.cell_data().items():
        if data.factors is not None and len(data.values) == 1:
            cells = layout.tables["cell_of_place"]
            given = to_host(data.values).take(cells)
            values[f"{name}.data"] = np.where(cells < 0, CLOSED[name], given)
            values[f"{name}.groups"] = to_host(data.groups).take(cells)
            values[f"{name}.is_by_place"] = True
    return values


def _new_counters() -> Array:
    return np.zeros(32, np.uint64)[16:]  # on a cache line that no other thread writes


def _solve_chunk(
    problem: Problem, options: Options, warm: Results | None, results: Results, stop: Any
) -> Results:
    pool = _take_pool(problem.count * options.layout.routes)
    results.full_cells, results.full_flows = pool
    counters = _new_counters()

    block, _tables = _structure_block(options.layout, problem.lines, problem.rounding)
    place = _Addresses()
    inputs = arguments.input_values(problem, options, warm) | _by_place(problem, options.layout)
    block = header.fill(inputs, place, block)
    outputs = arguments.output_values(results) | {"counters": counters}
    block = header.fill(outputs, lambda array, _: place.address(array), block)
    _native().solve(header.as_bytes(block), stop, USE_AVX2)
    used = int(counters[1])
    results.full_cells = results.full_cells[:used].copy()
    results.full_flows = results.full_flows[:used].copy()
    if len(pool[0]) <= CHUNK_CELLS and len(_idle_pools) < _MOST_IDLE_POOLS:
        _idle_pools.append(pool)
    return results
