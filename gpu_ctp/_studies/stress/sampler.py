"""From a spec and a model to the problems of any range of samples."""

from dataclasses import replace

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, located
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._core.problem import CellData, Problem
from gpu_ctp._model.model import Model
from gpu_ctp._studies.stress import uniforms
from gpu_ctp._studies.stress.shocks import BoundShock, bind
from gpu_ctp._studies.stress.spec import Spec


class Sampler:
    def __init__(self, spec: Spec, model: Model):
        self.spec, self.model, self.lines = spec, model, model._problem.lines
        self.cost, self.capacity, self.margin = model._single("a stress test")
        self.shocks: list[BoundShock] = []
        for number, shock in enumerate(spec.shock, 1):
            name = shock.name or f"shock {number}"
            with located(f"shock {number}" + (f" ({shock.name})" if shock.name else "")):
                if name in (earlier.name for earlier in self.shocks):
                    raise InputError("an earlier shock has this name: give each its own")
                self.shocks.append(bind(shock, name, model._labels, self.lines))
        self.ends = np.cumsum([len(shock.draw_names) for shock in self.shocks])
        if spec.sampling == "sobol" and self.ends[-1] > uniforms.SOBOL_DIMENSIONS:
            raise InputError(f"{self.ends[-1]:,} draws are too many for Sobol: use plain sampling")
        self.balance, self.rescaled_axes = self._balance_rule()
        self.groups = {target: self._group(target) for target in ("cost", "capacity", "quantity")}

    def factors(self, rows: slice) -> list[Array]:
        """For each shock, (samples, draws)."""
        draw = uniforms.sobol if self.spec.sampling == "sobol" else uniforms.plain
        columns = np.split(draw(self.spec.seed, int(self.ends[-1]), rows), self.ends[:-1], axis=1)
        return [shock.factors(own.copy()) for shock, own in zip(self.shocks, columns, strict=True)]

    def problems(self, factors: list[Array]) -> Problem:
        margin = np.broadcast_to(self.margin, (len(factors[0]), self.lines.count))
        by_group, group_of = self._combined("quantity", factors)
        if by_group is not None:
            margin = margin * by_group.take(group_of, axis=1)
        margins = self.lines.split(margin)
        for axis in self.rescaled_axes:
            target, total = (margins[a].sum(axis=1, keepdims=True) for a in (self.balance, axis))
            margins[axis] = margins[axis] * (target / np.where(total > 0, total, 1))
        return replace(
            parse_problem(self.cost, margins, self.capacity),
            lines=self.lines,
            cost=CellData(self.cost[None], *self._combined("cost", factors)),
            capacity=CellData(self.capacity[None], *self._combined("capacity", factors)),
        )

    def sample(self, index: int) -> Model:
        if not 0 <= index < self.spec.samples:
            raise InputError(f"there is no sample {index}: use 0 to {self.spec.samples - 1}")
        data, shape = self.problems(self.factors(slice(index, index + 1))).dense(), self.lines.shape
        return self.model._changed(
            f"{self.model.name}, sample {index}",
            cost=data.cost.reshape(shape),
            capacity=data.capacity.reshape(shape),
            margins=self.lines.split(data.margin[0]),
        )

    def _group(self, target: str) -> tuple[list[int], Array, Array]:
        """Entries that take the same draws form a group, and share one factor per sample.

        Returns the shocks on this target, each one's draw for each group, and each entry's group.
        """
        own = [index for index, shock in enumerate(self.shocks) if shock.spec.target == target]
        if not own:
            return own, None, None
        draws = np.stack([self.shocks[index].draw_of for index in own])
        draws, group_of = np.unique(draws, axis=1, return_inverse=True)
        return own, draws, group_of.ravel().astype(np.int32)

    def _combined(self, target: str, factors: list[Array]) -> tuple[Array | None, Array | None]:
        own, draws, group_of = self.groups[target]
        if not own:
            return None, None
        combined = np.ones((len(factors[0]), draws.shape[1]))
        for index, draw_of in zip(own, draws, strict=True):
            with_one = np.pad(factors[index], ((0, 0), (0, 1)), constant_values=1)
            combined *= with_one.take(draw_of, axis=1)
        return combined, group_of

    def _balance_rule(self) -> tuple[int, list[int]]:
        lines, labels = self.lines, self.model._labels
        equal = [a for a, own in enumerate(lines.split(lines.senses)) if (own == "==").all()]
        if self.spec.balance is not None:
            with located("balance"):
                balance = labels.find_axis(self.spec.balance)
            return balance, [axis for axis in equal if axis != balance]
        for shock in (own for own in self.shocks if own.spec.target == "quantity"):
            axis = int(lines.axis_of[shock.draw_of.argmin()])
            tied = [a for a in equal if a != axis and {a, axis} & set(lines.exact_axes)]
            if axis in equal and tied:
                moved, other = labels.axes[axis], labels.axes[tied[0]]
                raise InputError(
                    f"shock {shock.name!r} moves the total of {moved}, which must match that of "
                    f'{other}. Add balance = "{moved}" at the top of the spec, '
                    "to rescale the other equality axes in each sample"
                )
        return 0, []
