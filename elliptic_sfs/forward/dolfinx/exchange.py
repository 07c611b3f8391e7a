"""The terms that UFL is not asked for: leaks, forcings and gauges, as sparse algebra."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints


class LeakPart:
    """Links from some dofs to their ghosts. It stands in a `FormSolver` beside the forms' parts."""

    def __init__(self, dofs: Ints, ghosts: Ints, mass: sparse.sparray, column: int | None) -> None:
        """`mass` has the conductance in it; `column` holds the logarithm of a factor on that."""
        self._matrix = sparse.coo_array(sparse.kron([[1.0, -1.0], [-1.0, 1.0]], mass))
        self._dofs, self._column, self._factor = np.concatenate([dofs, ghosts]), column, 1.0
        self.unknowns = np.array([column or 0])

    def entries(self) -> tuple[Ints, Ints]:
        return self._dofs[self._matrix.row], self._dofs[self._matrix.col]

    def assemble(self, field: Floats, load: Floats) -> Floats:
        self._factor = 1.0 if self._column is None else np.exp(field[self._column])
        return self._factor * self._matrix.data

    def add_gradient(self, pressure: Floats, adjoint: Floats, gradient: Floats) -> None:
        if self._column is not None:
            inflows = self._matrix @ pressure[self._dofs]
            gradient[self._column] -= self._factor * adjoint[self._dofs] @ inflows


class Drives(NamedTuple):
    """What one unit of each forcing adds, and what each gauge counts. All have a column a dof."""

    loads: sparse.csr_array
    fixed: sparse.csr_array
    gauges: sparse.csr_array  # the share of each fixed dof's reaction

    @classmethod
    def none(cls, dofs: int) -> "Drives":
        return cls(*3 * [sparse.csr_array((0, dofs))])
