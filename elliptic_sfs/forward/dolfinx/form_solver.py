"""A `Solver` for a(u; p, v) = L(u; v), with the gradient from the adjoint and UFL's derivative."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import as_batch, as_readings, as_slopes
from elliptic_sfs.forward.dolfinx.compiler import compile_form
from elliptic_sfs.forward.dolfinx.linear import LinearSystem
from elliptic_sfs.sampling.target import Linearisation

# PETSc is not thread-safe, even between separate objects.
_petsc_lock = threading.Lock()


class Part:
    """The forms on one DOLFINx mesh. A mesh of triangles and quadrilaterals has two parts.

    `unknowns` and `dofs` give the whole problem's number for each dof of `u` and of the pressure.
    """

    def __init__(self, bilinear: Any, linear: Any, u: Any, unknowns: Ints, dofs: Ints) -> None:
        self.u, self.unknowns, self.dofs = u, unknowns, dofs
        test, trial = bilinear.arguments()
        self._pressure = fem.Function(trial.ufl_function_space())
        self._adjoint = fem.Function(test.ufl_function_space())
        residual = -ufl.replace(bilinear, {trial: self._pressure, test: self._adjoint})
        if linear is not None:
            residual += ufl.action(linear, self._adjoint)
        self._bilinear = compile_form(bilinear)
        self._linear = None if linear is None else compile_form(linear)
        self._gradient = compile_form(_derivative(residual, u))
        self._matrix = fem.create_matrix(self._bilinear)
        self._slopes = np.zeros(len(unknowns))
        self._load = np.zeros(len(dofs))

    def entries(self) -> tuple[Ints, Ints]:
        """The row and column of each value that `stiffness` returns."""
        return np.repeat(self.dofs, np.diff(self._matrix.indptr)), self.dofs[self._matrix.indices]

    def stiffness(self) -> Floats:
        self._matrix.data[:] = 0.0
        fem.assemble_matrix(self._matrix, self._bilinear)
        return self._matrix.data

    def add_load(self, load: Floats) -> None:
        if self._linear is not None:
            self._load[:] = 0.0
            fem.assemble_vector(self._load, self._linear)
            load[self.dofs] += self._load

    def add_gradient(self, pressure: Floats, adjoint: Floats, gradient: Floats) -> None:
        self._pressure.x.array[:] = pressure[self.dofs]
        self._adjoint.x.array[:] = adjoint[self.dofs]
        self._slopes[:] = 0.0
        fem.assemble_vector(self._slopes, self._gradient)
        gradient += np.bincount(self.unknowns, self._slopes, len(gradient))


def _derivative(functional: Any, u: Any) -> Any:
    return ufl.derivative(functional, u, ufl.TestFunction(u.function_space))


class FormSolver:
    """`fixed` is NaN at free dofs. `load` is added to the parts' own."""

    name = "dolfinx"
    _largest_unknown = np.inf

    def __init__(
        self,
        parts: Sequence[Part],
        fixed: Floats,
        load: Floats,
        observation: sparse.csr_array,
        symmetric: bool,
        petsc_options: Mapping[str, str] | None,
    ) -> None:
        self._parts, self._load = parts, load
        self._observation, self._observation_adjoint = observation, observation.T.tocsr()
        self._unknowns = 1 + max(int(part.unknowns.max()) for part in parts)
        self._free, self._fixed = np.flatnonzero(np.isnan(fixed)), np.nan_to_num(fixed)
        self.cost = 150.0 + len(fixed) + 0.012 * len(fixed) ** 1.5

        # Fixed dofs are eliminated: each assembled value goes to the matrix, the load, or nowhere.
        rows, columns = np.concatenate([part.entries() for part in parts], axis=1)
        size, is_free = len(self._free), np.isnan(fixed)
        place = np.cumsum(is_free) - 1
        self._inner = np.flatnonzero(is_free[rows] & is_free[columns])
        keys = place[rows[self._inner]] * size + place[columns[self._inner]]
        keys, self._slots = np.unique(keys, return_inverse=True)
        lifted = np.flatnonzero(is_free[rows] & (self._fixed[columns] != 0))
        self._lifting = sparse.csr_array(
            (self._fixed[columns[lifted]], (place[rows[lifted]], lifted)), (size, len(rows))
        )
        self._system = None
        if size:
            pattern = sparse.csr_array((np.ones(len(keys)), np.divmod(keys, size)), (size, size))
            with _petsc_lock, np.errstate(all="ignore"):
                self._system = LinearSystem(pattern, symmetric, petsc_options or {})
                self._system.configure(self._assemble(np.zeros(self._unknowns))[0])

    def predict(self, fields: Floats) -> Floats:
        with self.linearise(fields) as found:
            return found.values

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        fields = as_batch(fields, self._unknowns)
        predictions = np.full((len(fields), self._observation.shape[0]), np.nan)
        pressures = {}
        with _petsc_lock, np.errstate(all="ignore"):
            for row, field in enumerate(fields):
                if (pressure := self._solve(field)) is not None:
                    pressures[row], predictions[row] = pressure, self._observation @ pressure

        def adjoint(slopes: Floats) -> Floats:
            gradients, slopes = np.full(fields.shape, np.nan), as_slopes(slopes, predictions)
            with _petsc_lock, np.errstate(all="ignore"):
                for row, pressure in pressures.items():
                    # PETSc holds one factorisation, so each row's is made again.
                    if self._system is not None:
                        self._system.set_values(self._assemble(fields[row])[0])
                    gradients[row] = 0.0
                    self._differentiate(pressure, slopes[row], gradients[row])
            return gradients

        yield Linearisation(predictions, adjoint)

    def misfit(
        self, fields: Floats, data: Floats, precision: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        fields, points = as_batch(fields, self._unknowns), self._observation.shape[0]
        data, precision = as_readings(data, points), as_readings(precision, points)
        misfits, gradients = np.full(len(fields), np.inf), np.zeros(fields.shape)
        with _petsc_lock, np.errstate(all="ignore"):
            for row, field in enumerate(fields):
                if (pressure := self._solve(field)) is None:
                    continue
                residual = self._observation @ pressure - data
                misfits[row] = np.sum(precision * residual**2) / 2
                if gradient and np.isfinite(misfits[row]):
                    self._differentiate(pressure, precision * residual, gradients[row])
        failed = ~(np.isfinite(misfits) & np.isfinite(gradients).all(axis=1))
        misfits[failed], gradients[failed] = np.inf, 0.0
        return misfits, gradients if gradient else None

    def _assemble(self, field: Floats) -> tuple[Floats, Floats]:
        """The matrix's values and the load, on the free dofs."""
        load = self._load.copy()
        for part in self._parts:
            part.u.x.array[:] = field[part.unknowns]
            part.add_load(load)
        values = np.concatenate([part.stiffness() for part in self._parts])
        matrix = np.bincount(self._slots, values[self._inner]).astype(np.float64, copy=False)
        return matrix, load[self._free] - self._lifting @ values

    def _solve(self, field: Floats) -> Floats | None:
        """The pressure at every dof, or None if the field fails."""
        if not np.abs(field).max() < self._largest_unknown:
            return None
        pressure = self._fixed.copy()
        if self._system is not None:
            values, load = self._assemble(field)
            if not np.isfinite(values.sum() + load.sum()):
                return None
            self._system.set_values(values)
            pressure[self._free] = self._system.solve(load)
        return pressure if np.isfinite(pressure).all() else None

    def _differentiate(self, pressure: Floats, slopes: Floats, gradient: Floats) -> None:
        if self._system is not None:
            adjoint = np.zeros(len(pressure))
            load = (self._observation_adjoint @ slopes)[self._free]
            adjoint[self._free] = self._system.solve(load, transpose=True)
            for part in self._parts:
                part.add_gradient(pressure, adjoint, gradient)
