"""The findings of a stress test, gathered from its chunks."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.status import STATUS_NAMES, Status
from gpu_ctp._model.model import Model
from gpu_ctp._solver.tables import member_columns
from gpu_ctp._studies.stress import risk
from gpu_ctp._studies.stress.chunk import Chunk, sum_sizes
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.uniforms import REPLICATES

_WORST, _LISTED = 10, 20


class StressResult:
    """The result of `run_stress` or `load_stress`. Cost figures, and the tables of lines and
    routes, cover the optimal samples only.

    Attributes:
        summary: a dict with `samples`, the counts `optimal`, `infeasible` and `unsolved`,
            `infeasible_share`, `cost` (`mean`, `std`, `quantiles`, `var_95`, `cvar_95`, `intervals`
            and more), the worst samples, and the heads of the tables below.
        samples: a row per sample: `sample`, `status`, `objective`, `iterations`, and each shock's
            mean factor.
        lines: a row per line: `binding_share`, `mean_shadow_price` and `expected_shortfall`.
        routes: a row per route that was ever full: `binding_share` and `mean_saving`.
        drivers: a row per shock, and per draw of it: the `cost_correlation` and the
            `infeasibility_correlation` of its factor.
        report: the path of the HTML report, if the run has a folder.

    >>> result = gpu_ctp.run_stress(gpu_ctp.write_example("freight") / "stress.toml", samples=500)
    >>> worst = result.summary["worst_samples"][0]
    >>> abs(result.sample(worst["sample"]).solve().objective - worst["objective"]) < 1e-3
    True
    """

    def __init__(self, sampler: Sampler, base_objective: float, chunks: Iterable[Chunk]):
        self._sampler = sampler
        self.report: Path | None = None
        sizes, frames = sum_sizes(sampler), []
        flat = np.zeros(sum(sizes.values()))
        for chunk in chunks:
            np.add.at(flat, chunk.sum_keys, chunk.sum_values)
            frames.append(sample_frame(sampler, chunk))
        sums = dict(zip(sizes, np.split(flat, np.cumsum([*sizes.values()])[:-1]), strict=True))
        self.samples = pl.concat(frames)

        status = self.samples["status"].to_physical().to_numpy()
        optimal, infeasible = status == Status.OPTIMAL, status == Status.INFEASIBLE
        cost = self.samples["objective"].to_numpy()[optimal]
        per_optimal = 1 / len(cost) if len(cost) else np.nan
        self.lines = self._lines(sums, per_optimal)
        self.routes = self._routes(sums, per_optimal)
        self.drivers = self._drivers(sums, cost, infeasible)
        self.summary = self._summary(base_objective, cost, optimal, infeasible)

    def sample(self, index: int) -> Model:
        """Sample `index` as a model of its own, to solve, explain or write."""
        return self._sampler.sample(index)

    def __repr__(self) -> str:
        share, mean = self.summary["infeasible_share"], self.summary["cost"]["mean"]
        return (
            f"<StressResult of {len(self.samples):,}: {share:.2%} infeasible, mean cost {mean:g}>"
        )

    def _lines(self, sums: dict[str, Array], per_optimal: float) -> pl.DataFrame:
        axes, names = self._sampler.model._labels.line_columns()
        columns = {
            "axis": axes,
            "name": names,
            "sense": self._sampler.lines.senses.tolist(),
            "binding_share": sums["line_binds"] * per_optimal,
            "mean_shadow_price": sums["line_price"] * per_optimal,
            "expected_shortfall": sums["line_shortfall"] * per_optimal,
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def _routes(self, sums: dict[str, Array], per_optimal: float) -> pl.DataFrame:
        cells = np.flatnonzero(sums["route_binds"])
        cells = cells[np.argsort(-sums["route_saving"][cells], kind="stable")]
        numbers = {
            "binding_share": sums["route_binds"][cells] * per_optimal,
            "mean_saving": sums["route_saving"][cells] * per_optimal,
        }
        return pl.DataFrame(member_columns(self._sampler.model._labels, cells) | numbers)

    def _drivers(self, sums: dict[str, Array], cost: Array, infeasible: Array) -> pl.DataFrame:
        shocks = self._sampler.shocks
        draws = [(shock, members) for shock in shocks for members in shock.draw_names]
        columns = {
            "shock": [shock.name for shock in shocks] + [shock.name for shock, _ in draws],
            "draw": pl.Series([None] * len(shocks) + [own for _, own in draws], dtype=pl.String),
            "cost_correlation": _correlation(
                cost, sums["optimal"], sums["optimal_squares"], sums["optimal_cost"]
            ),
            "infeasibility_correlation": _correlation(
                infeasible * 1.0, sums["all"], sums["all_squares"], sums["infeasible"]
            ),
        }
        table = pl.DataFrame(columns, nan_to_null=True).filter(pl.col("draw").ne_missing(""))
        order = pl.col("draw").is_null(), pl.col("cost_correlation").abs()
        return table.sort(order, descending=True, nulls_last=True, maintain_order=True)

    def _summary(
        self, base_objective: float, cost: Array, optimal: Array, infeasible: Array
    ) -> dict[str, Any]:
        spec, count = self._sampler.spec, len(optimal)
        replicate = np.arange(count) % REPLICATES if spec.sampling == "sobol" else None
        worst = np.flatnonzero(optimal)[np.argsort(-cost, kind="stable")[:_WORST]]
        unsolved = ~optimal & ~infeasible
        return {
            "model": self._sampler.model.name,
            "samples": count,
            "seed": spec.seed,
            "sampling": spec.sampling,
            "optimal": len(cost),
            "infeasible": int(infeasible.sum()),
            "unsolved": int(unsolved.sum()),
            "infeasible_share": float(infeasible.mean()),
            "infeasible_share_interval": risk.share_interval(infeasible, replicate),
            "base_objective": base_objective,
            "cost": {"covers": "optimal samples"}
            | risk.cost_figures(cost, None if replicate is None else replicate[optimal]),
            "worst_samples": self.samples[worst].drop("status", "iterations").to_dicts(),
            "first_infeasible_samples": np.flatnonzero(infeasible)[:_WORST].tolist(),
            "first_unsolved_samples": np.flatnonzero(unsolved)[:_WORST].tolist(),
            "drivers": self.drivers.head(len(spec.shock) + _LISTED).to_dicts(),
            "lines": self.lines.to_dicts(),
            "routes": self.routes.head(_LISTED).to_dicts(),
        }


def sample_frame(sampler: Sampler, chunk: Chunk) -> pl.DataFrame:
    columns = {
        "sample": chunk.start + np.arange(len(chunk.status)),
        "status": pl.Series(STATUS_NAMES, dtype=pl.Enum(STATUS_NAMES)).gather(chunk.status),
        "objective": chunk.objective,
        "iterations": chunk.iterations,
    }
    factors = zip(sampler.shocks, chunk.mean_factors.T, strict=True)
    return pl.DataFrame(
        columns | {f"factor {own.name}": mean for own, mean in factors}, nan_to_null=True
    )


def _correlation(outcome: Array, total: Array, squares: Array, products: Array) -> Array:
    """Pearson's, from each driver's sums. NaN where either side does not vary."""
    count = len(outcome)
    if count < 2 or not outcome.std() > 1e-12 * abs(outcome).max():
        return np.full(len(total), np.nan)
    variance = squares / count - (total / count) ** 2
    spread = np.sqrt(np.where(variance > 1e-12 * squares / count, variance, np.nan))
    return np.clip((products - total * outcome.mean()) / count / (spread * outcome.std()), -1, 1)
