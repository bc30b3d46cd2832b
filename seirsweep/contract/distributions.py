"""A distribution as a parameter's value. It is given by the mean and sd of the value itself."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.contract.values import DAYS, Kind, choice, list_of, real

FAMILY = choice("lognormal", "gamma", "normal")
LISTED_DAYS, LONGEST_PERIOD = 4096, 10_000
SPELLING = '{ distribution = "lognormal", mean = 5.5, sd = 2.1 }'


@dataclass(frozen=True)
class Distribution:
    distribution: str
    mean: float
    sd: float

    def quantiles(self, shares: Array) -> Array:
        from scipy.special import gammaincinv, ndtri

        relative_variance = 0 if self.distribution == "normal" else (self.sd / self.mean) ** 2
        if relative_variance < 1e-12:
            return np.asarray(self.mean + self.sd * ndtri(shares))
        if self.distribution == "gamma":
            return np.asarray(
                self.mean * relative_variance * gammaincinv(1 / relative_variance, shares)
            )
        log_variance = math.log1p(relative_variance)
        return np.asarray(
            self.mean * np.exp(math.sqrt(log_variance) * ndtri(shares) - log_variance / 2)
        )


def read_distribution(given: Mapping[str, Any], mean: Kind, sd: Kind) -> Distribution:
    kinds = {"distribution": FAMILY, "mean": mean, "sd": sd}
    if set(given) != set(kinds):
        raise InputError(f"a distribution has these three keys and no other: {SPELLING}.")
    found = {}
    for key, own in kinds.items():
        with at(key):
            found[key] = own.read(given[key])
    return Distribution(**found)


def or_distribution(kind: Kind, low: float, high: float) -> Kind:
    """A value of that kind, or a distribution whose mean lies within these limits, above 0."""

    def read(value: Any) -> Any:
        value = dataclasses.asdict(value) if isinstance(value, Distribution) else value
        if not isinstance(value, Mapping):
            return kind.read(value)
        return read_distribution(value, real(low, high), real(0, high))

    def write(value: Any) -> Any:
        return dataclasses.asdict(value) if isinstance(value, Distribution) else kind.write(value)

    return Kind(read, f"{kind.allowed}; or a distribution", write)


@functools.lru_cache(256)
def days_to_pick_from(period: tuple[int, ...] | Distribution) -> tuple[int, ...]:
    """A distribution becomes a list of equally likely days."""
    if not isinstance(period, Distribution):
        return period
    days = period.quantiles((np.arange(LISTED_DAYS) + 0.5) / LISTED_DAYS)
    return tuple(np.clip(np.floor(days + 0.5), 1, LONGEST_PERIOD).astype(int).tolist())


PERIOD = or_distribution(list_of(DAYS), 1, LONGEST_PERIOD)
