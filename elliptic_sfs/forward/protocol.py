"""What a solver offers."""

from typing import Protocol

from elliptic_sfs.base.arrays import Floats


class Solver(Protocol):
    """Maps a batch of fields, (batch, unknowns), to pressures at fixed points."""

    name: str
    cost: float  # rough microseconds for a gradient, from sizes alone, never from a clock

    def predict(self, fields: Floats) -> Floats:
        """(batch, points). A field that overflows or is singular gives a row of NaN."""
        ...

    def misfit(
        self, fields: Floats, data: Floats, precision: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        """sum(precision (prediction - data)^2) / 2 for each field, and its gradient if asked.

        A field that fails gets infinity and a zero gradient. The arrays returned are new.
        """
        ...
