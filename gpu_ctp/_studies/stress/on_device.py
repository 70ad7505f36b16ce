"""Makes a chunk's samples on one GPU, and sums up its results there. See `entry/stress.cu`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused import header
from gpu_ctp._backends.fused.device_kernel import compiled
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.ties import Tie
from gpu_ctp._studies.stress import uniforms
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.sums import BLOCK, model_values, sample_values

_THREADS, _BLOCKS_PER_MULTIPROCESSOR = 64, 16


class _Target(NamedTuple):
    """The arguments of `apply_factors` for costs, capacities, minimums or quantities."""

    entries: int
    most_draws: int
    column_of: Array
    base: Array
    places: Array


class DeviceSampler:
    """Holds a sampler's tables on the current GPU. Its methods work on the current stream."""

    def __init__(self, sampler: Sampler):
        self.cupy = cupy = gpu.load_cupy()
        self.sampler, self.device = sampler, cupy.cuda.Device()
        self._module = compiled("stress.cu")
        self._most_blocks = (
            self.device.attributes["MultiProcessorCount"] * _BLOCKS_PER_MULTIPROCESSOR
        )
        lines, data = sampler.lines, sampler.data
        self.driver_count = sampler.driver_count
        self._draws = self._draw_tables()
        self._targets: dict[str, _Target] = {
            name: self._target(name) for name in {"quantity", *sampler.targets}
        }
        self._balance = self._pairs(sampler.balance.sets if sampler.balance else [])

        base = problem_of(data)
        self._base = replace(base, device=self.device.id)
        for name, given in base.cell_data().items():
            target = sampler.targets.get(name)
            groups = self._upload(target.group_of, "i4") if target else None
            setattr(self._base, name, CellData(self._upload(given.values, "f8"), None, groups))

        self._parts = {
            name: (self._upload(signed, "f8"), self._upload(sampler.targets[name].group_of, "i4"))
            for name, signed in sampler.shocked_parts.items()
        }
        self._steady_cost = self._upload(sampler.steady_cost if self._parts else [0], "f8")

        known = header.fields("SolvedSamples")
        self._model_values = {
            path: self._upload(value, dtype) if (dtype := known[path].points_to) else value
            for path, value in model_values(sampler).items()
        }
        #: Only these routes can ever be full.
        self.watched = np.flatnonzero((data.cost[0] < np.inf) & (data.capacity[0] < np.inf))
        numbers = np.full(lines.cells, -1)
        numbers[self.watched] = np.arange(len(self.watched))
        self._watched_numbers = self._upload(numbers, "i4")
        cupy.cuda.get_current_stream().synchronize()  # other streams will read these tables

    def draw(self, rows: slice) -> tuple[Problem, Array, Array]:
        """The problems, the drivers, and each shock's mean factor."""
        cupy, count = self.cupy, rows.stop - rows.start
        shocks = len(self.sampler.shocks)
        drivers, means = cupy.empty((count, self.driver_count)), cupy.empty((count, shocks))
        self._launch("draw_factors", count, count, rows.start, *self._draws, drivers, means)

        def shocked(name: str) -> Array:
            target = self._targets[name]
            out = cupy.empty(count * target.entries)
            self._launch("apply_factors", out.size, count, *target, drivers, self.driver_count, out)
            return out

        quantity, places = shocked("quantity"), self._targets["quantity"].places
        self._launch("balance_totals", count, count, *self._balance, places, quantity)
        quantities = [
            quantity[span.start * count : span.stop * count].reshape(count, span.stop - span.start)
            for span in self.sampler.lines.slices
        ]
        cell_data: dict[str, Any] = {
            name: replace(data, factors=shocked(name).reshape(count, -1))
            for name, data in self._base.cell_data().items()
            if name in self._targets
        }
        if self._parts:
            factors = {name: shocked(name) for name in self._parts}
            cell_data["cost"] = CellData(self._costs(count, factors))
        return replace(self._base, count=count, quantities=quantities, **cell_data), drivers, means

    def _costs(self, count: int, factors: dict[str, Array]) -> Array:
        cells, start = len(self._steady_cost), (self._steady_cost, 0)
        cost = self.cupy.empty((count, *self.sampler.lines.routes.stored_shape))
        for name, part in self._parts.items():
            of_groups = factors[name], self._targets[name].entries
            self._launch("add_part", cost.size, count, cells, *start, *part, *of_groups, cost)
            start = cost, cells
        self.cupy.cuda.get_current_stream().synchronize()  # the factors are about to be freed
        return cost

    def sums(self, problem: Problem, results: Results, drivers: Array) -> Array:
        """Per block of samples, in the order of `sum_sizes`, but of the watched routes alone."""
        cupy, count, lines, r = self.cupy, problem.count, problem.lines, results
        of_lines = cupy.zeros((count, 3 * lines.count))
        of_routes = cupy.zeros((count, 2 * len(self.watched)))
        values = self._model_values | sample_values(problem, results, drivers)
        block = header.fill(values, lambda array, _: array.data.ptr, root="SolvedSamples")
        watched = self._watched_numbers, len(self.watched)
        self._launch("tabulate", count, header.as_argument(block), *watched, of_lines, of_routes)
        starts = np.cumsum(
            [0, of_lines.shape[1], 6 * self.driver_count, of_routes.shape[1]]
        ).tolist()
        sums = cupy.empty((-(-count // BLOCK), starts[-1]))
        for kernel, table, more, start in (
            ("sum_columns", of_lines, (), starts[0]),
            ("sum_drivers", drivers, (r.status, r.objective), starts[1]),
            ("sum_columns", of_routes, (), starts[2]),
        ):
            columns, place = table.shape[1], (start, starts[-1], sums)
            self._launch(kernel, len(sums) * columns, count, BLOCK, columns, table, *more, *place)
        return sums.get()

    def _launch(self, kernel: str, items: int, *arguments: Any) -> None:
        if items:
            blocks = min(-(-items // _THREADS), self._most_blocks)
            self._module.get_function(kernel)((blocks,), (_THREADS,), arguments)

    def _upload(self, values: Any, dtype: str) -> Array:
        return self.cupy.asarray(np.ascontiguousarray(values, dtype))

    def _pairs(self, ties: list[Tie]) -> tuple[int, Array, Array]:
        sets = [lines for tie in ties for lines in (tie.first, tie.second)]
        starts, lines = np.cumsum([0, *map(len, sets)]), np.concatenate([*sets, [0]])
        return len(ties), self._upload(starts, "i4"), self._upload(lines, "i4")

    def _draw_tables(self) -> tuple[Any, ...]:
        spec, shocks, ends = self.sampler.spec, self.sampler.shocks, self.sampler.ends
        dependence, numbers = self.sampler.dependence, []
        for index, shock in enumerate(shocks):
            ties = index in dependence.tied, dependence.first_of_file.get(index, index)
            numbers.append([shock.spec.correlation, *ties, *shock.spec.factor.kernel_parameters()])
        mixing = np.zeros((len(shocks), len(shocks)))
        mixing[np.ix_(dependence.tied, dependence.tied)] = dependence.root
        state = np.random.PCG64(spec.seed).state["state"]
        generator = [*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64)]
        sobol, sobol_rows = np.zeros(1), 0
        if spec.sampling == "sobol":
            sobol = uniforms.sobol_directions(spec.seed, int(ends[-1]), spec.samples)
            sobol_rows = sobol.shape[1]
        return (
            len(shocks), self._upload([0, *ends], "i4"),
            self._upload(np.cumsum([0, *map(len, numbers)]), "i8"),
            self._upload(np.concatenate(numbers), "f8"), self._upload(mixing, "f8"),
            self._upload(generator, "u8"), self._upload(sobol, "u4"), sobol_rows,
            uniforms.REPLICATES,
        )  # fmt: skip

    def _target(self, name: str) -> _Target:
        """The entries are the lines for quantities, and otherwise the groups of routes."""
        sampler, lines = self.sampler, self.sampler.lines
        target = sampler.targets.get(name)
        column_of = target.column_of if target else np.full((1, lines.count), -1)
        if name == "quantity":
            base, parts = sampler.data.quantity[0], lines.slices
        else:
            base, parts = np.ones(column_of.shape[1]), [slice(0, column_of.shape[1])]
        places = [(p.start, p.stop - p.start, i) for p in parts for i in range(p.stop - p.start)]
        tables = self._upload(column_of, "i4"), self._upload(base, "f8"), self._upload(places, "i4")
        return _Target(len(base), len(column_of), *tables)
