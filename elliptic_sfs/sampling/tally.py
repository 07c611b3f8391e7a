"""Sums over independent replicates. Their size does not depend on how many there were."""

from dataclasses import dataclass, field

import numpy as np

from elliptic_sfs.base.arrays import Floats

# Parts of the samplers work in single precision, so no mean is known better than this, in sds.
ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Tally:
    count: int
    total: Floats  # (outputs,)
    squares: Floats  # (outputs,)
    cross: Floats  # (dimension,): u - m times its square, for the standard error of the sd
    fourth: float  # sum of |u part|^4 about each batch's mean: large if a few replicates dominate
    sums: dict[str, float] = field(default_factory=dict)  # diagnostics that add up
    peaks: dict[str, float] = field(default_factory=dict)  # diagnostics of which the largest counts
    within: Floats | None = None  # (dimension,): squared gaps between the halves of chains
    draws: Floats | None = None  # (chain, draw, dimension), from the first blocks only
    companions: Floats | None = None  # sums of further values, whose variance is not needed

    @classmethod
    def of(cls, values: Floats, dimension: int) -> "Tally":
        first, second = values[:, :dimension], values[:, dimension : 2 * dimension]
        spread = first - first.mean(axis=0) if len(values) >= 4 else first
        return cls(
            len(values),
            values.sum(axis=0),
            np.einsum("ij,ij->j", values, values),
            np.einsum("ij,ij->j", first, second),
            float(np.sum(np.einsum("ij,ij->i", spread, spread) ** 2)),
        )

    def __add__(self, other: "Tally") -> "Tally":
        draws = [tally.draws for tally in (self, other) if tally.draws is not None]
        return Tally(
            self.count + other.count,
            self.total + other.total,
            self.squares + other.squares,
            self.cross + other.cross,
            self.fourth + other.fourth,
            {key: self.sums.get(key, 0) + other.sums.get(key, 0) for key in self.sums | other.sums},
            {key: max(value, other.peaks[key]) for key, value in self.peaks.items()},
            _sum(self.within, other.within),
            np.concatenate(draws) if draws else None,
            _sum(self.companions, other.companions),
        )

    @property
    def dimension(self) -> int:
        return len(self.cross)

    @property
    def mean(self) -> Floats:
        """Of u - m alone."""
        return self.total[: self.dimension] / self.count

    @property
    def variances(self) -> Floats:
        """Of u - m alone. One replicate gives its square."""
        squares = self.squares[: self.dimension]
        if self.count == 1:
            return squares
        return np.maximum(squares - self.count * self.mean**2, 0) / (self.count - 1)

    @property
    def variance(self) -> float:
        return float(self.variances.sum())

    @property
    def evaluations(self) -> int:
        return int(self.sums["evaluations"])


def _sum(first: Floats | None, second: Floats | None) -> Floats | None:
    return None if first is None or second is None else first + second


@dataclass(frozen=True, eq=False)
class Totals:
    """An estimate of the mean of every observable, with the variance of that estimate."""

    value: Floats
    variance: Floats
    covariance: Floats  # between the estimates of u - m and of its square
    fourth: float

    def __add__(self, other: "Totals") -> "Totals":
        """Of independent estimates."""
        return Totals(
            self.value + other.value,
            self.variance + other.variance,
            self.covariance + other.covariance,
            self.fourth + other.fourth,
        )

    @property
    def l2_se(self) -> float:
        return float(np.sqrt(self.variance[: len(self.covariance)].sum()))

    @property
    def contributors(self) -> float:
        """The effective number of replicates behind the standard error."""
        return self.l2_se**4 / self.fourth if self.fourth > 0 else np.inf


def combine(groups: list[list[tuple[Tally, float]]]) -> Totals:
    """The sum of independent averages.

    The replicates of one group are identically distributed once multiplied by their weights: a
    group is one stratum, or all the cells of a single-term estimator, weighted by 1 / probability.
    """
    first = groups[0][0][0]
    dimension = first.dimension
    value, variance = np.zeros_like(first.total), np.zeros_like(first.total)
    covariance, fourth = np.zeros(dimension), 0.0
    for group in groups:
        count = sum(tally.count for tally, _ in group)
        mean = np.sum([weight * tally.total for tally, weight in group], axis=0) / count
        squares = np.sum([weight**2 * tally.squares for tally, weight in group], axis=0)
        cross = np.sum([weight**2 * tally.cross for tally, weight in group], axis=0)
        pairs = count * max(count - 1, 1)
        value += mean
        variance += np.maximum(squares - count * mean**2, 0) / pairs
        covariance += (cross - count * mean[:dimension] * mean[dimension : 2 * dimension]) / pairs
        fourth += sum(weight**4 * tally.fourth for tally, weight in group) / pairs**2
    return Totals(value, variance, covariance, fourth)
