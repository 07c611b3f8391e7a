"""A `Solver` for a(u; p, v) = L(u; v), with the gradient from the adjoint and UFL's derivative."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import as_batch, as_readings, as_slopes
from elliptic_sfs.forward.dolfinx.compiler import compile_form
from elliptic_sfs.forward.dolfinx.exchange import Drives, LeakPart
from elliptic_sfs.forward.dolfinx.linear import LinearSystem
from elliptic_sfs.sampling.target import Linearisation

# PETSc is not thread-safe, even between separate objects.
petsc_lock = threading.Lock()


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
        """The row and column of each value that `assemble` returns."""
        return np.repeat(self.dofs, np.diff(self._matrix.indptr)), self.dofs[self._matrix.indices]

    def assemble(self, field: Floats, load: Floats) -> Floats:
        """The matrix's values. Its own load is added to `load`."""
        self.u.x.array[:] = field[self.unknowns]
        if self._linear is not None:
            self._load[:] = 0.0
            fem.assemble_vector(self._load, self._linear)
            load[self.dofs] += self._load
        self._matrix.data[:] = 0.0
        fem.assemble_matrix(self._matrix, self._bilinear)
        return self._matrix.data

    def add_gradient(self, pressure: Floats, adjoint: Floats, gradient: Floats) -> None:
        self._pressure.x.array[:] = pressure[self.dofs]
        self._adjoint.x.array[:] = adjoint[self.dofs]
        self._slopes[:] = 0.0
        fem.assemble_vector(self._slopes, self._gradient)
        gradient += np.bincount(self.unknowns, self._slopes, len(gradient))


def _derivative(functional: Any, u: Any) -> Any:
    return ufl.derivative(functional, u, ufl.TestFunction(u.function_space))


class _System(NamedTuple):
    """One field's equations on all the dofs. A solve fills in `pressure` at the free ones."""

    values: Floats
    load: Floats
    pressure: Floats


class FormSolver:
    """`fixed` is NaN at free dofs. `load` is added to the parts' own. Forcings end each row."""

    name = "dolfinx"
    _largest_unknown = np.inf

    def __init__(
        self,
        parts: Sequence[Part | LeakPart],
        fixed: Floats,
        load: Floats,
        observation: sparse.csr_array,
        symmetric: bool,
        petsc_options: Mapping[str, str] | None,
        drives: Drives | None = None,
    ) -> None:
        self._parts, self._load, self._drives = parts, load, drives or Drives.none(len(fixed))
        self._observation, self._observation_adjoint = observation, observation.T.tocsr()
        self._first_forcing = 1 + max(int(part.unknowns.max()) for part in parts)
        self._forcings, self._gauges = self._drives.loads.shape[0], self._drives.gauges.shape[0]
        self._unknowns = self._first_forcing + self._forcings
        self._points = observation.shape[0] + self._gauges
        self._free, self._fixed = np.flatnonzero(np.isnan(fixed)), np.nan_to_num(fixed)
        self.cost = 150.0 + len(fixed) + 0.012 * len(fixed) ** 1.5

        # Fixed dofs are eliminated: each assembled value goes to the matrix, or to the border.
        rows, columns = np.concatenate([part.entries() for part in parts], axis=1)
        size, is_free = len(self._free), np.isnan(fixed)
        place, inner = np.cumsum(is_free) - 1, is_free[rows] & is_free[columns]
        self._inner, self._border = np.flatnonzero(inner), np.flatnonzero(~inner)
        self._rows, self._columns = rows[~inner], columns[~inner]
        keys = place[rows[inner]] * size + place[columns[inner]]
        keys, self._slots = np.unique(keys, return_inverse=True)
        self._solver = None
        if size:
            pattern = sparse.csr_array((np.ones(len(keys)), np.divmod(keys, size)), (size, size))
            with petsc_lock, np.errstate(all="ignore"):
                self._solver = LinearSystem(pattern, symmetric, petsc_options or {})
                self._solver.configure(self._matrix(self._assemble(np.zeros(self._unknowns))))

    def predict(self, fields: Floats) -> Floats:
        with self.linearise(fields) as found:
            return found.values

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        fields = as_batch(fields, self._unknowns)
        predictions = np.full((len(fields), self._points), np.nan)
        systems = {}
        with petsc_lock, np.errstate(all="ignore"):
            for row, field in enumerate(fields):
                if (system := self._solve(field)) is not None:
                    systems[row], predictions[row] = system, self._observe(system)

        def adjoint(slopes: Floats) -> Floats:
            gradients, slopes = np.full(fields.shape, np.nan), as_slopes(slopes, predictions)
            with petsc_lock, np.errstate(all="ignore"):
                for row, system in systems.items():
                    # PETSc holds one factorisation, and the forms one field, so both are remade.
                    matrix = self._matrix(self._assemble(fields[row]))
                    if self._solver is not None:
                        self._solver.set_values(matrix)
                    gradients[row] = self._differentiate(system, slopes[row])
            return gradients

        yield Linearisation(predictions, adjoint)

    def misfit(
        self, fields: Floats, data: Floats, precision: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        fields = as_batch(fields, self._unknowns)
        data, precision = as_readings(data, self._points), as_readings(precision, self._points)
        misfits, gradients = np.full(len(fields), np.inf), np.zeros(fields.shape)
        with petsc_lock, np.errstate(all="ignore"):
            for row, field in enumerate(fields):
                if (system := self._solve(field)) is None:
                    continue
                residual = self._observe(system) - data
                misfits[row] = np.sum(precision * residual**2) / 2
                if gradient and np.isfinite(misfits[row]):
                    gradients[row] = self._differentiate(system, precision * residual)
        failed = ~(np.isfinite(misfits) & np.isfinite(gradients).all(axis=1))
        misfits[failed], gradients[failed] = np.inf, 0.0
        return misfits, gradients if gradient else None

    def _assemble(self, field: Floats) -> _System:
        load, pressure = self._load.copy(), self._fixed.copy()
        if self._forcings:
            load += field[self._first_forcing :] @ self._drives.loads
            pressure += field[self._first_forcing :] @ self._drives.fixed
        values = np.concatenate([part.assemble(field, load) for part in self._parts])
        return _System(values, load, pressure)

    def _matrix(self, system: _System) -> Floats:
        return np.bincount(self._slots, system.values[self._inner]).astype(np.float64, copy=False)

    def _across(self, system: _System, vector: Floats, transpose: bool = False) -> Floats:
        """The product with those entries of the matrix that have a fixed dof."""
        rows, columns = (self._columns, self._rows) if transpose else (self._rows, self._columns)
        return np.bincount(rows, system.values[self._border] * vector[columns], len(vector))

    def _solve(self, field: Floats) -> _System | None:
        """None if the field fails."""
        if not np.abs(field[: self._first_forcing]).max() < self._largest_unknown:
            return None
        system = self._assemble(field)
        if self._solver is not None:
            matrix = self._matrix(system)
            load = (system.load - self._across(system, system.pressure))[self._free]
            if not np.isfinite(matrix.sum() + load.sum()):
                return None
            self._solver.set_values(matrix)
            system.pressure[self._free] = self._solver.solve(load)
        return system if np.isfinite(system.pressure).all() else None

    def _observe(self, system: _System) -> Floats:
        pressures = self._observation @ system.pressure
        if not self._gauges:
            return pressures
        reactions = self._across(system, system.pressure) - system.load
        return np.concatenate([pressures, self._drives.gauges @ reactions])

    def _differentiate(self, system: _System, slopes: Floats) -> Floats:
        """A gauge's slope fixes the adjoint at its dofs, as a boundary fixes the pressure."""
        points, gradient = self._observation.shape[0], np.zeros(self._unknowns)
        pulls, adjoint = self._observation_adjoint @ slopes[:points], np.zeros(len(system.load))
        load = pulls
        if self._gauges:
            adjoint -= slopes[points:] @ self._drives.gauges
            load = pulls - self._across(system, adjoint, transpose=True)
        if self._solver is not None:
            adjoint[self._free] = self._solver.solve(load[self._free], transpose=True)
        for part in self._parts:
            part.add_gradient(system.pressure, adjoint, gradient)
        if self._forcings:
            held = self._drives.fixed @ (pulls - self._across(system, adjoint, transpose=True))
            gradient[self._first_forcing :] = self._drives.loads @ adjoint + held
        return gradient
