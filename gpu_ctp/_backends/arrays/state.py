"""The working arrays of the array engine, and the basis operations on them.

Only what NumPy and CuPy both offer is used, and nothing that needs cuBLAS or atomics: products
are multiply-and-sum, and no assignment has a repeated index.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gpu_ctp._backends.arrays.shifted import Shifted
from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.tolerances import FLOW_NOISE, INVERSE_ZERO, PIVOT, RAY_NOISE, ROUNDING


@dataclass
class State:
    """One row per problem. Variables are numbered as in Results."""

    lines: Lines
    target: Array  # (B, lines)
    scale: Array  # (B, lines)
    cost: Array  # (B, variables)
    upper: Array  # (B, variables)
    side: Array  # (B, variables): 1 at zero, -1 full, 0 basic or fixed
    basis: Array  # (B, lines)
    inverse: Array  # (B, rows, lines)
    values: Array  # (B, rows)
    iterations: Array  # (B,)

    @classmethod
    def at_vertex(cls, data: Shifted, basis: Array, full: Array) -> State:
        """`basis` is a wish: unusable and dependent variables are left out."""
        xp, lines, count = namespace(data.target), data.lines, len(data.target)
        has_slack, none = np.isfinite(lines.ceiling), np.zeros(lines.count)
        prices = np.concatenate([lines.slack_prices, none, none])
        uppers = np.where(np.concatenate([has_slack, lines.floor == 0, none > 0]), np.inf, 0.0)
        cost, upper = (
            xp.concatenate([cells, xp.broadcast_to(move(rest, xp), (count, len(rest)))], axis=1)
            for cells, rest in ((data.cost, prices), (data.room, uppers))
        )
        side = (upper > 0).astype(np.int8)
        side[:, : lines.cells] *= 1 - 2 * (full & (data.room < np.inf)).astype(np.int8)
        state = cls(
            lines,
            data.target,
            data.scale,
            cost,
            upper,
            side,
            basis,
            None,
            None,
            xp.zeros(count, int),
        )
        state.rebuild()
        return state

    @property
    def xp(self) -> Any:
        return namespace(self.target)

    @property
    def everyone(self) -> Array:
        return self.xp.arange(len(self.target))

    def select(self, keep: Array) -> State:
        return State(self.lines, *(getattr(self, field.name)[keep] for field in fields(self)[1:]))

    def overwrite(self, rows: Array, part: State) -> None:
        for name in "side", "basis", "inverse", "values", "iterations":
            getattr(self, name)[rows] = getattr(part, name)

    def of_basics(self, per_variable: Array) -> Array:
        return per_variable[self.everyone[:, None], self.basis]

    def column(self, variable: Array) -> Array:
        """The inverse times the column of each problem's variable."""
        columns = self.lines.incidence.variable_columns(variable)
        return without_noise(columns.times_each(self.inverse))

    def replace_basic(self, pivots: Array, row: Array, entering: Array, column: Array) -> None:
        """The rank-one update, for the problems that `pivots` marks."""
        xp, everyone = self.xp, self.everyone
        factor = column * pivots[:, None]
        factor[everyone, row] -= pivots
        factor /= xp.where(pivots, column[everyone, row], 1.0)[:, None]
        self.inverse -= factor[:, :, None] * without_noise(self.inverse[everyone, row])[:, None, :]
        self.basis[everyone, row] = xp.where(pivots, entering, self.basis[everyone, row])
        self.side[everyone, entering] *= ~pivots

    def rebuild(self) -> None:
        """A fresh inverse by elimination with partial pivoting, and fresh values."""
        xp, lines, everyone = self.xp, self.lines, self.everyone
        wanted = self.basis.astype(np.int64)
        usable = self.upper[everyone[:, None], wanted] > 0
        self.side[everyone[:, None], wanted] = usable
        artificials = lines.cells + 2 * lines.count + xp.arange(lines.count)
        self.basis = xp.broadcast_to(artificials, wanted.shape).copy()
        self.inverse = xp.broadcast_to(xp.eye(lines.count), (*wanted.shape, lines.count)).copy()
        free = xp.ones(wanted.shape, bool)
        for position in range(lines.count):
            column = self.column(wanted[:, position])
            strength = xp.abs(column) * free
            row = strength.argmax(axis=1)
            pivots = usable[:, position] & (strength[everyone, row] > PIVOT)
            self.replace_basic(pivots, row, wanted[:, position], column)
            free[everyone, row] &= ~pivots
        self.refresh_values()

    def full_flows(self) -> Array:
        cells = slice(self.lines.cells)
        return self.xp.where(self.side[:, cells] < 0, self.upper[:, cells], 0.0)

    def refresh_values(self) -> None:
        xp, self.inverse = self.xp, without_noise(self.inverse)
        full = self.full_flows()
        sizes = self.lines.sizes(self.scale, full) if self.lines.has_weights else self.scale
        values, terms = self._solve(self.target - self.lines.totals(full), sizes)
        self.values = xp.where(xp.abs(values) > FLOW_NOISE * terms, values, 0.0)

    def overlooked_flow(self, values: Array, miss: Array, sizes: Array) -> Array:
        """As in `_kernel/proof/optimal.h`, from what the lines `miss` with these basic values."""
        xp, count = self.xp, self.lines.count
        rounding = ROUNDING * (8 + count // 8 + (self.side < 0).sum(axis=1) // count)
        correction, terms = self._solve(miss, sizes)
        excess = xp.abs(correction) - xp.minimum(values, self.of_basics(self.upper) - values)
        return xp.maximum(excess - rounding[:, None] * terms, 0.0).sum(axis=1)

    def _solve(self, per_line: Array, sizes: Array) -> tuple[Array, Array]:
        """The inverse times `per_line`, and the scale of its rounding error."""
        terms = self.xp.abs(self.inverse) * sizes[:, None, :]
        return (self.inverse * per_line[:, None, :]).sum(axis=2), terms.sum(axis=2)

    def duals(self, basic_cost: Array) -> Array:
        return (self.inverse * basic_cost[:, :, None]).sum(axis=1)

    def final_duals(self) -> Array:
        """The proof for weights allows no noise in a dual that should be 0, so they are refined."""
        xp, cost = self.xp, self.of_basics(self.cost)
        duals = self.duals(cost)
        if not self.lines.has_weights:
            return duals
        worth = xp.concatenate([self.lines.spread(duals), duals, -duals, duals], axis=1)
        duals += self.duals(cost - self.of_basics(worth))
        terms = xp.abs(self.inverse * cost[:, :, None]).sum(axis=1)
        return xp.where(xp.abs(duals) > RAY_NOISE * terms, duals, 0.0)


def without_noise(entries: Array) -> Array:
    xp = namespace(entries)
    return xp.where(xp.abs(entries) > INVERSE_ZERO, entries, 0.0)
