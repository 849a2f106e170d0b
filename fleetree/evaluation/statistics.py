"""Figures with their 95% intervals."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

_Z = 1.96


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.3f} ({self.low:.3f} to {self.high:.3f})"


def share_of(outcomes: Sequence[bool]) -> Estimate:
    """Wilson's interval, which stays honest when all or none succeed."""
    count, share = len(outcomes), sum(outcomes) / len(outcomes)
    pull = _Z**2 / count
    middle = (share + pull / 2) / (1 + pull)
    half = _Z * math.sqrt(share * (1 - share) / count + pull / (4 * count)) / (1 + pull)
    return Estimate(share, max(middle - half, 0.0), min(middle + half, 1.0))


def mean_of(values: Sequence[float]) -> Estimate:
    """The normal interval of the mean of values from 0 to 1."""
    mean = statistics.fmean(values)
    half = _Z * statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else 1.0
    return Estimate(mean, max(mean - half, 0.0), min(mean + half, 1.0))
