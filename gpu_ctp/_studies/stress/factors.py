"""The distributions of a shock's factor. Each maps uniform numbers to factors of 0 or more.

The quantiles are written out: `scipy.stats` is slow to import, and its bits may change between
releases, which would change the samples of a stored run. `kernel_parameters` gives a distribution's
number in `_kernel/stress/draws.h`, and then what that needs.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator
from scipy import special

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError

NonNegative = Annotated[float, Field(ge=0)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True, frozen=True)


class Lognormal(Strict):
    """With mean 1; `sigma` is that of the logarithm."""

    distribution: Literal["lognormal"]
    sigma: Annotated[float, Field(ge=0, le=10)]

    def quantile(self, uniform: Array) -> Array:
        return np.exp(self.sigma * special.ndtri(uniform) - self.sigma**2 / 2)

    def kernel_parameters(self) -> tuple[float, ...]:
        return 0, self.sigma

    def in_words(self) -> str:
        return f"a lognormal factor with mean 1 and sigma {self.sigma:g}"


class TruncatedNormal(Strict):
    """`mean` and `sigma` are those before truncation."""

    distribution: Literal["normal", "truncated_normal", "truncated-normal", "truncated normal"]
    mean: float = 1.0
    sigma: Annotated[float, Field(gt=0, validation_alias=AliasChoices("sigma", "sd", "std"))]
    low: NonNegative = 0.0
    high: NonNegative | None = None

    def _ends(self) -> tuple[float, float, float]:
        """A range above the mean is mirrored, as the lower tail keeps its digits."""
        sign = -1.0 if self.low > self.mean else 1.0
        high = np.inf if self.high is None else self.high
        start, end = special.ndtr(sign * (np.array([self.low, high]) - self.mean) / self.sigma)
        return sign, start, end

    @model_validator(mode="after")
    def _has_mass(self) -> Self:
        sign, start, end = self._ends()
        if not sign * (end - start) > 0:
            raise ValueError("low must be below high, and the two within reach of the mean")
        return self

    def quantile(self, uniform: Array) -> Array:
        sign, start, end = self._ends()
        factor = self.mean + sign * self.sigma * special.ndtri(start + uniform * (end - start))
        return np.clip(factor, self.low, self.high)

    def kernel_parameters(self) -> tuple[float, ...]:
        sign, start, end = self._ends()
        high = np.inf if self.high is None else self.high
        return 1, self.mean, sign * self.sigma, start, end, self.low, high

    def in_words(self) -> str:
        ends = (
            f"at least {self.low:g}" if self.high is None else f"from {self.low:g} to {self.high:g}"
        )
        return f"a normal factor with mean {self.mean:g} and sigma {self.sigma:g}, kept {ends}"


class Uniform(Strict):
    distribution: Literal["uniform"]
    low: NonNegative
    high: NonNegative

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError("low must not exceed high")
        return self

    def quantile(self, uniform: Array) -> Array:
        return self.low + uniform * (self.high - self.low)

    def kernel_parameters(self) -> tuple[float, ...]:
        return 2, self.low, self.high

    def in_words(self) -> str:
        return f"any factor from {self.low:g} to {self.high:g}, all as likely"


class ThreePoints(Strict):
    distribution: str
    low: NonNegative
    mode: NonNegative
    high: NonNegative

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError("mode must lie between low and high")
        return self

    def in_words(self) -> str:
        ends = f"from {self.low:g} to {self.high:g}"
        return f"a {self.distribution} factor {ends}, most likely {self.mode:g}"


class Pert(ThreePoints):
    """A beta distribution whose mean is (low + 4 mode + high) / 6."""

    distribution: Literal["pert"]

    def _shapes(self) -> tuple[float, float]:
        width = self.high - self.low
        lean = 4 * (self.mode - self.low) / width if width else 2
        return 1 + lean, 5 - lean

    def quantile(self, uniform: Array) -> Array:
        return self.low + (self.high - self.low) * special.betaincinv(*self._shapes(), uniform)

    def kernel_parameters(self) -> tuple[float, ...]:
        shapes = self._shapes()
        constants = special.betaln(*shapes), special.betainc(*shapes, 0.5)
        return 5, self.low, self.high - self.low, *shapes, *constants


class Triangular(ThreePoints):
    distribution: Literal["triangular"]

    def quantile(self, uniform: Array) -> Array:
        width = self.high - self.low
        rising = self.low + np.sqrt(uniform * width * (self.mode - self.low))
        falling = self.high - np.sqrt((1 - uniform) * width * (self.high - self.mode))
        return np.where(uniform * width < self.mode - self.low, rising, falling)

    def kernel_parameters(self) -> tuple[float, ...]:
        return 3, self.low, self.mode, self.high


class Event(Strict):
    """`value` with this probability, and otherwise 1."""

    distribution: Literal["event"]
    probability: Annotated[float, Field(ge=0, le=1)]
    value: NonNegative

    def quantile(self, uniform: Array) -> Array:
        return np.where(uniform < self.probability, self.value, 1.0)

    def kernel_parameters(self) -> tuple[float, ...]:
        return 4, self.probability, self.value

    def in_words(self) -> str:
        return f"{self.value:g} with a chance of {100 * self.probability:g}%"


class Discrete(Strict):
    """Without `probabilities`, all values are as likely."""

    distribution: Literal["discrete"]
    values: Annotated[list[NonNegative], Field(min_length=1)]
    probabilities: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if len(self._shares()) != len(self.values) or abs(self._shares().sum() - 1) > 1e-9:
            raise ValueError("give a probability for each value, and let them add up to 1")
        return self

    def _shares(self) -> Array:
        equal = [1 / len(self.values)] * len(self.values)
        return np.array(equal if self.probabilities is None else self.probabilities)

    def _steps(self) -> tuple[Array, Array]:
        """Where each value's share ends, but for the last; and the values."""
        order = np.argsort(self.values, kind="stable")  # so that a correlation has its sign
        order = order[self._shares()[order] > 0]
        return self._shares()[order].cumsum()[:-1], np.array(self.values)[order]

    def quantile(self, uniform: Array) -> Array:
        ends, values = self._steps()
        return values[np.searchsorted(ends, uniform, side="right")]

    def kernel_parameters(self) -> tuple[float, ...]:
        ends, values = self._steps()
        return 6, len(ends), *ends, *values

    def in_words(self) -> str:
        pairs = zip(self.values, self._shares(), strict=True)
        return " or ".join(f"{value:g} ({100 * share:.3g}%)" for value, share in pairs)


class History(Strict):
    """A row of a table of past factors. `rows` has a number for each draw, once the file is
    read."""

    distribution: Literal["history"]
    file: str
    column: str | None = None
    relative: bool = False  # whether each column is divided by its mean
    rows: Annotated[list[list[NonNegative]], Field(min_length=1)] | None = None

    def read_from(self, file: str, rows: list[list[float]]) -> Self:
        if self.relative and not np.mean(rows, axis=0).all():
            raise InputError("a column is all zeros, so it has no mean to be relative to")
        return self.model_copy(update={"file": file, "rows": rows})

    def _factors(self) -> Array:
        rows = np.array(self.rows)
        return rows / rows.mean(axis=0) if self.relative else rows

    def quantile(self, uniform: Array) -> Array:
        """The first column of `uniform` picks the row."""
        rows = self._factors()
        return rows[(uniform[:, 0] * len(rows)).astype(int)]

    def kernel_parameters(self) -> tuple[float, ...]:
        rows = self._factors()
        return 7, len(rows), *rows.ravel()

    def in_words(self) -> str:
        relative = ", relative to their mean" * self.relative
        return f"the factors of one of the {len(self.rows or ()):,} rows of {self.file}{relative}"


KINDS: dict[str, type[Strict]] = {
    "lognormal": Lognormal,
    "normal": TruncatedNormal,
    "uniform": Uniform,
    "triangular": Triangular,
    "pert": Pert,
    "event": Event,
    "discrete": Discrete,
    "history": History,
}
Factor = Annotated[
    Lognormal | TruncatedNormal | Uniform | Triangular | Pert | Event | Discrete | History,
    Field(discriminator="distribution"),
]
