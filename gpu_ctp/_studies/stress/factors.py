"""The distributions of a shock's factor. Each maps uniform numbers to factors of 0 or more.

The quantiles are written out: `scipy.stats` is slow to import, and its bits may change between
releases, which would change the samples of a stored run.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator
from scipy import special

from gpu_ctp._core.arrays import Array

NonNegative = Annotated[float, Field(ge=0)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True, frozen=True)


class Lognormal(Strict):
    """With mean 1; `sigma` is that of the logarithm."""

    distribution: Literal["lognormal"]
    sigma: Annotated[float, Field(ge=0, le=10)]

    def quantile(self, uniform: Array) -> Array:
        return np.exp(self.sigma * special.ndtri(uniform) - self.sigma**2 / 2)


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


class Triangular(Strict):
    distribution: Literal["triangular"]
    low: NonNegative
    mode: NonNegative
    high: NonNegative

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError("mode must lie between low and high")
        return self

    def quantile(self, uniform: Array) -> Array:
        width = self.high - self.low
        rising = self.low + np.sqrt(uniform * width * (self.mode - self.low))
        falling = self.high - np.sqrt((1 - uniform) * width * (self.high - self.mode))
        return np.where(uniform * width < self.mode - self.low, rising, falling)


class Event(Strict):
    """`value` with this probability, and otherwise 1."""

    distribution: Literal["event"]
    probability: Annotated[float, Field(ge=0, le=1)]
    value: NonNegative

    def quantile(self, uniform: Array) -> Array:
        return np.where(uniform < self.probability, self.value, 1.0)


Factor = Annotated[
    Lognormal | TruncatedNormal | Uniform | Triangular | Event, Field(discriminator="distribution")
]
