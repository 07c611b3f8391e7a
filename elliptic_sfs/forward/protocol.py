"""What a solver offers."""

from contextlib import AbstractContextManager
from typing import Protocol, runtime_checkable

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.target import Linearisation


class Solver(Protocol):
    """Maps a batch of rows, each of u and then any slots, to predictions such as pressures."""

    @property
    def name(self) -> str: ...

    @property
    def cost(self) -> float:
        """Rough microseconds for a gradient, from sizes alone, never from a clock."""
        ...

    def predict(self, fields: Floats) -> Floats:
        """(batch, points). A field that overflows or is singular gives a row of NaN."""
        ...

    def linearise(self, fields: Floats) -> AbstractContextManager[Linearisation]:
        """The predictions, and their adjoint for as long as the `with` block lasts."""
        ...


@runtime_checkable
class FusedSolver(Solver, Protocol):
    """A solver with a quicker way to a Gaussian likelihood."""

    def misfit(
        self, fields: Floats, data: Floats, precision: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        """sum(precision (prediction - data)^2) / 2 for each field, and its gradient if asked.

        It is `linearise` and Gaussian noise in one pass, while each factor is still in the cache.
        A field that fails gets infinity and a zero gradient. The arrays returned are new.
        """
        ...
