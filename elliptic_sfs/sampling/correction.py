"""A model moved towards a better one, by a linear function of the unknowns."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.residuals import least_squares, residuals_at
from elliptic_sfs.sampling.rounding import with_rounded
from elliptic_sfs.sampling.target import InverseProblem, Linearisation, Prior, Quantity


@dataclass(frozen=True, eq=False)
class Correction:
    """Adds c + B u to the residuals, and a constant to each quantity that takes a solve."""

    offset: Floats  # (readings,): c
    slopes: Floats  # (rows, dimension): B, or its part along `weights`
    weights: Floats | None  # (rows, readings), where the readings are too many for a row each
    quantity_offsets: dict[str, Floats]

    def linear(self, points: Floats) -> Floats:
        change = points @ self.slopes.T
        return change if self.weights is None else change @ self.weights

    def adjoint(self, rows: Floats) -> Floats:
        return (rows if self.weights is None else rows @ self.weights.T) @ self.slopes

    def quantities(self, given: Mapping[str, Quantity]) -> dict[str, Quantity]:
        return dict(given) | {
            name: replace(given[name], values=partial(_shifted, given[name], offset))
            for name, offset in self.quantity_offsets.items()
        }


def _shifted(quantity: Quantity, offset: Floats, points: Floats) -> Floats:
    return quantity.values(points) + offset


@dataclass(frozen=True, eq=False)
class CorrectedTarget:
    """An `InverseProblem`."""

    given: InverseProblem
    correction: Correction

    has_gradient = True
    may_have_edges = False

    @property
    def prior(self) -> Prior:
        return self.given.prior

    @property
    def reading_count(self) -> int:
        return self.given.reading_count

    @property
    def cost(self) -> float:
        return self.given.cost + 2e-4 * self.correction.slopes.size

    @cached_property
    def rounded(self) -> "CorrectedTarget":
        return with_rounded(self, "given")

    @contextmanager
    def linearise(self, points: Floats) -> Iterator[Linearisation]:
        correction = self.correction
        with self.given.linearise(points) as given:
            yield Linearisation(
                given.values + correction.offset + correction.linear(points),
                lambda rows: given.adjoint(rows) + correction.adjoint(rows),
            )

    def log_likelihood(self, points: Floats, gradient: bool) -> tuple[Floats, Floats | None]:
        return least_squares(self, points, gradient)

    def quadratic_about(self, point: Floats) -> "CorrectedTarget":
        offset = self.correction.offset - residuals_at(self, point[None])[0]
        return replace(self, correction=replace(self.correction, offset=offset))
