"""Real errors: of unknown size, heavy-tailed, shared by a group, or correlated in time.

An error is the sum of the reading's own, its group's, and an Ornstein-Uhlenbeck process along its
series. A Kalman filter turns errors into independent *innovations* of unit scale, in a time
proportional to their number. With heavy tails the innovations are Student's t.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.base.jit import Loop, inline

DEGREES_OF_FREEDOM = 4.0
# The keys, within a section of readings, of the sizes that may be unknown.
SIZES = ("noise_sd", "shared.sd", "correlated.sd", "correlated.time")


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Beyond each reading's own noise sd. Unknown sizes are at their medians."""

    heavy_tails: bool = False
    groups: Ints | None = None  # readings of one number share an error
    shared_sd: float = 0.0
    series: Ints | None = None  # along one the error is correlated; each lies within one group
    times: Floats | None = None
    correlated_sd: float = 0.0
    correlation_time: float = 1.0  # over which the correlation falls to 1 / e

    @property
    def is_plain(self) -> bool:
        return not self.heavy_tails and self.groups is None and self.series is None

    def only(self, chosen: Ints | Bools) -> "ErrorModel":
        arrays: dict[str, Any] = {
            name: v[chosen] for name, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)


class _Sequence(NamedTuple):
    """The readings in the order of group, series and time."""

    order: Ints
    starts_group: Bools
    gaps: Floats  # the time since the reading before; negative at the start of a series
    noise_sd: Floats


class TableNoise:
    """The errors of one table. `changes`, (batch, 4), are ln of SIZES over their medians."""

    def __init__(self, noise_sd: Floats, model: ErrorModel) -> None:
        count, self._noise_sd, self.model = len(noise_sd), noise_sd, model
        groups = np.zeros(count, np.int64) if model.groups is None else model.groups
        series = np.arange(count) if model.series is None else model.series
        times = np.zeros(count) if model.times is None else model.times
        order = np.lexsort((times, series, groups))
        starts_group = np.diff(groups[order], prepend=-1) != 0
        starts_series = starts_group | (np.diff(series[order], prepend=-1) != 0)
        gaps = np.where(starts_series, -1.0, np.diff(times[order], prepend=0.0))
        self._sequence = _Sequence(order, starts_group, gaps, noise_sd[order])
        self._medians = np.array([1, model.shared_sd, model.correlated_sd, model.correlation_time])

    def total_sd(self, changes: Floats) -> Floats:
        """(batch, readings); with heavy tails, the scale."""
        own, shared, correlated, _ = self._sizes(changes).T[:, :, None]
        return np.sqrt((own * self._noise_sd) ** 2 + shared**2 + correlated**2)

    def covariance(self, changes: Floats) -> Floats:
        """(readings, readings) for one row of `changes`; with heavy tails, the scale matrix."""
        (own, shared, correlated, time), model = self._sizes(changes), self.model
        matrix = np.diag((own * self._noise_sd) ** 2)
        if model.groups is not None:
            matrix += shared**2 * np.equal.outer(model.groups, model.groups)
        if model.series is not None and model.times is not None:
            fading = np.exp(-np.abs(np.subtract.outer(model.times, model.times)) / time)
            matrix += correlated**2 * np.equal.outer(model.series, model.series) * fading
        return matrix

    def draw(self, rng: np.random.Generator, changes: Floats) -> Floats:
        """Errors, (batch, readings)."""
        shape = len(changes), len(self._noise_sd)
        heavy = self.model.heavy_tails
        units = rng.standard_t(DEGREES_OF_FREEDOM, shape) if heavy else rng.standard_normal(shape)
        return self.colour(units, changes)

    def colour(self, innovations: Floats, changes: Floats) -> Floats:
        """The errors that have these innovations."""
        rows = np.ascontiguousarray(innovations)
        return _filter(*self._sequence, self._sizes(changes), rows, True)[0]

    def whiten(self, errors: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """The innovations, and the logarithm of their Jacobian for each row."""
        return _filter(*self._sequence, self._sizes(changes), np.ascontiguousarray(errors), False)

    def whiten_adjoint(
        self, errors: Floats, changes: Floats, slopes: Floats, with_jacobian: bool
    ) -> tuple[Floats, Floats]:
        """The gradients in `errors` and `changes` of slopes . innovations, plus that logarithm."""
        arrays = self._sizes(changes), np.ascontiguousarray(errors), np.ascontiguousarray(slopes)
        return _filter_adjoint(*self._sequence, *arrays, float(with_jacobian))

    def weights(self, innovations: Floats) -> Floats:
        """The log-density's slope is minus these times the innovations."""
        if not self.model.heavy_tails:
            return np.ones_like(innovations)
        return (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + innovations**2)

    def log_density(self, innovations: Floats) -> Floats:
        """Of each row, up to a constant."""
        if not self.model.heavy_tails:
            return -np.einsum("ij,ij->i", innovations, innovations) / 2
        terms = np.log1p(innovations**2 / DEGREES_OF_FREEDOM)
        return -(DEGREES_OF_FREEDOM + 1) / 2 * terms.sum(axis=1)

    def _sizes(self, changes: Floats) -> Floats:
        return self._medians * np.exp(changes)


@inline
def _step(
    state: Floats, starts_group: bool, gap: float, noise_sd: float, sizes: Floats
) -> tuple[float, float, float, float]:
    """Carry the state to the next reading.

    It holds the means of the group's error and the series', their variances, and their covariance.
    Returns the series' fading, each error's covariance with the reading, and that one's variance.
    """
    fading = np.exp(-gap / sizes[3]) if gap >= 0 else 0.0
    if starts_group:
        state[0], state[2] = 0.0, sizes[1] ** 2
    state[1] *= fading
    state[3] = fading**2 * state[3] + (1 - fading**2) * sizes[2] ** 2
    state[4] *= fading
    a, b = state[2] + state[4], state[3] + state[4]
    return fading, a, b, a + b + (sizes[0] * noise_sd) ** 2


@inline
def _learn(state: Floats, a: float, b: float, variance: float, surprise: float) -> None:
    state[0] += a * surprise / variance
    state[1] += b * surprise / variance
    state[2] -= a * a / variance
    state[3] -= b * b / variance
    state[4] -= a * b / variance


@Loop
def _filter(
    order: Ints,
    starts_group: Bools,
    gaps: Floats,
    noise_sd: Floats,
    sizes: Floats,
    given: Floats,
    backwards: bool,
) -> tuple[Floats, Floats]:
    """From errors to innovations, or `backwards` from innovations to errors."""
    found, log_jacobian, state = np.empty_like(given), np.zeros(len(given)), np.zeros(5)
    for row in range(len(given)):
        state[:] = 0.0
        for at, index in enumerate(order):
            _, a, b, variance = _step(state, starts_group[at], gaps[at], noise_sd[at], sizes[row])
            expected, sd = state[0] + state[1], np.sqrt(variance)
            surprise = given[row, index] * sd if backwards else given[row, index] - expected
            found[row, index] = expected + surprise if backwards else surprise / sd
            log_jacobian[row] -= np.log(sd)
            _learn(state, a, b, variance, surprise)
    return found, log_jacobian


@Loop
def _filter_adjoint(
    order: Ints,
    starts_group: Bools,
    gaps: Floats,
    noise_sd: Floats,
    sizes: Floats,
    errors: Floats,
    slopes: Floats,
    jacobian: float,
) -> tuple[Floats, Floats]:
    by_error, by_size = np.empty_like(errors), np.zeros_like(sizes)
    state, tape = np.zeros(5), np.empty((len(order), 8))
    for row in range(len(errors)):
        state[:], size = 0.0, sizes[row]
        for at, index in enumerate(order):
            tape[at, 0], tape[at, 1], tape[at, 2] = state[1], state[3], state[4]
            fading, a, b, variance = _step(state, starts_group[at], gaps[at], noise_sd[at], size)
            surprise = errors[row, index] - state[0] - state[1]
            tape[at, 3], tape[at, 4], tape[at, 5] = fading, a, b
            tape[at, 6], tape[at, 7] = variance, surprise
            _learn(state, a, b, variance, surprise)
        # The derivatives in the five entries of the state.
        group = series = group_variance = series_variance = covariance = 0.0
        for at in range(len(order) - 1, -1, -1):
            fading, a, b = tape[at, 3], tape[at, 4], tape[at, 5]
            precision, surprise = 1 / tape[at, 6], tape[at, 7]
            by_surprise = slopes[row, order[at]] * np.sqrt(precision)
            learnt = (group * a + series * b) * precision
            narrowed = group_variance * a * a + covariance * a * b + series_variance * b * b
            by_variance = narrowed * precision - learnt * surprise
            by_variance = (by_variance - (by_surprise * surprise + jacobian) / 2) * precision
            by_a = (group * surprise - 2 * group_variance * a - covariance * b) * precision
            by_b = (series * surprise - 2 * series_variance * b - covariance * a) * precision
            by_error[row, order[at]] = by_surprise + learnt
            group, series = group - by_surprise - learnt, series - by_surprise - learnt
            group_variance += by_a + by_variance
            series_variance += by_b + by_variance
            covariance += by_a + by_b + 2 * by_variance
            by_fading = series * tape[at, 0] + covariance * tape[at, 2]
            by_fading += 2 * fading * series_variance * (tape[at, 1] - size[2] ** 2)
            by_size[row, 0] += 2 * by_variance * (size[0] * noise_sd[at]) ** 2
            by_size[row, 2] += 2 * series_variance * size[2] ** 2 * (1 - fading**2)
            by_size[row, 3] += by_fading * fading * gaps[at] / size[3]
            series, covariance = series * fading, covariance * fading
            series_variance *= fading**2
            if starts_group[at]:
                by_size[row, 1] += 2 * group_variance * size[1] ** 2
                group = group_variance = 0.0
    return by_error, by_size
