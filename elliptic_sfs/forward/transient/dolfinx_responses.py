"""The responses between wells from DOLFINx and PETSc, with elements of any degree."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import EXP_LIMIT, as_batch, as_slopes
from elliptic_sfs.forward.dolfinx.flow_solver import flow_part, leak_mass
from elliptic_sfs.forward.dolfinx.form_solver import petsc_lock
from elliptic_sfs.forward.dolfinx.linear import LinearSystem
from elliptic_sfs.forward.dolfinx.space import Space, lagrange
from elliptic_sfs.forward.elements import elements_by_shape
from elliptic_sfs.forward.flow import Flow, Leak
from elliptic_sfs.forward.transient.storage import mass_matrix
from elliptic_sfs.forward.transient.well_bore import Laplacian
from elliptic_sfs.mesh.mesh import boundary_edges
from elliptic_sfs.sampling.target import Linearisation


class DolfinxResponses:
    """As `NativeResponses`, with `loads` on the dofs of a `Space`. It keeps no cones."""

    name = "dolfinx"

    def __init__(
        self,
        flow: Flow,
        loads: sparse.csr_array,
        pairs: Ints,
        shifts: Floats,
        petsc_options: Mapping[str, str] | None = None,
    ) -> None:
        self._arguments = (flow, loads, pairs, shifts, petsc_options)
        self._flow, self._loads, self._pairs, self._shifts = flow, loads, pairs, shifts
        self._space = space = Space(flow.mesh, flow.degree)
        self._columns = flow.unknowns + len(flow.slots) + 1
        self._parts = [
            flow_part(flow, elements, space) for elements in elements_by_shape(flow.mesh)
        ]
        self._leaks = [_leak_matrix(flow, leak, space) for leak in flow.leaks]
        self._unknown_leaks = [index for index, leak in enumerate(flow.leaks) if leak.slot]
        if flow.degree == 1:
            self._mass = sparse.coo_array(mass_matrix(flow.mesh))
        else:
            self._mass = _leak_matrix(flow, Leak(None, np.zeros(1), 1.0), space)
        wells = loads.shape[0]
        self.cost = len(shifts) * (300.0 + (1 + wells / 3) * space.size + 0.024 * space.size**1.5)

        # Each value of the parts, the leaks and the mass goes to an entry, or is at a fixed dof.
        places = [part.entries() for part in self._parts]
        places += [matrix.coords for matrix in (*self._leaks, self._mass)]
        rows, columns = np.concatenate(places, axis=1, dtype=np.int64)
        self._free = np.ones(space.size, bool)
        self._free[space.edge_dofs(flow.pressure_edges)] = False
        self._inner, size = self._free[rows] & self._free[columns], int(self._free.sum())
        place = np.cumsum(self._free) - 1
        keys = (place[rows] * size + place[columns])[self._inner]
        keys, self._entries = np.unique(keys, return_inverse=True)
        pattern = sparse.csr_array((np.ones(len(keys)), np.divmod(keys, size)), (size, size))
        with petsc_lock, np.errstate(all="ignore"):
            self._system = LinearSystem(pattern, True, petsc_options or {})
            self._system.configure(
                self._matrix(self._stiffness(np.zeros(self._columns)), shifts[0])
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """A process that was spawned, not forked, builds its own."""
        return type(self), self._arguments

    def laplacian(self) -> Laplacian:
        size, mesh = self._space.size, self._flow.mesh
        rows, columns = np.concatenate([part.entries() for part in self._parts], axis=1)
        with petsc_lock:
            values = self._stiffness(np.zeros(self._columns))[: len(rows)]
        points = np.empty((size, 2))
        for shape, cells, _ in elements_by_shape(mesh):
            shares = shape.functions(lagrange(shape.name, self._flow.degree).basix_element.points)[
                0
            ]
            points[self._space.cell_dofs[shape.name]] = shares @ mesh.points[cells]
        matrix = sparse.csr_array((values, (rows, columns)), (size, size))
        return Laplacian(matrix, points, self._space.edge_dofs(boundary_edges(mesh)))

    def predict(self, fields: Floats) -> Floats:
        fields = as_batch(fields, self._columns)
        responses = np.full((len(fields), len(self._shifts), len(self._pairs)), np.nan)
        with petsc_lock, np.errstate(all="ignore"):
            for row, field in zip(responses, fields, strict=True):
                for shift, (_, cones) in enumerate(self._cones(field)):
                    row[shift] = (self._loads @ cones.T)[tuple(self._pairs.T)]
        return responses.reshape(len(fields), len(self._shifts) * len(self._pairs))

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        fields = as_batch(fields, self._columns).copy()
        responses = self.predict(fields)

        def adjoint(slopes: Floats) -> Floats:
            gradients, slopes = np.full(fields.shape, np.nan), as_slopes(slopes, responses)
            with petsc_lock, np.errstate(all="ignore"):
                for row in np.flatnonzero(np.isfinite(responses).all(axis=1)):
                    gradients[row] = self._differentiate(fields[row], slopes[row])
            return gradients

        yield Linearisation(responses, adjoint)

    def _leak_factors(self, field: Floats) -> Floats:
        factors = np.ones(len(self._leaks))
        factors[self._unknown_leaks] = np.exp(field[self._flow.unknowns : -1])
        return factors

    def _stiffness(self, field: Floats) -> Floats:
        """The values of the parts, and then of the leaks."""
        values = [part.assemble(field, np.zeros(self._space.size)) for part in self._parts]
        leaks = zip(self._leak_factors(field), self._leaks, strict=True)
        return np.concatenate([*values, *(factor * leak.data for factor, leak in leaks)])

    def _matrix(self, stiffness: Floats, storage: float) -> Floats:
        values = np.concatenate([stiffness, storage * self._mass.data])[self._inner]
        return np.bincount(self._entries, values).astype(np.float64, copy=False)

    def _cones(self, field: Floats) -> Iterator[tuple[float, Floats]]:
        """z S and (wells, dofs) for each shift, for as long as nothing overflows."""
        if not np.abs(field).max() < EXP_LIMIT:
            return
        stiffness, loads = self._stiffness(field), self._loads.toarray()[:, self._free]
        for storage in self._shifts * np.exp(field[-1]):
            if not np.isfinite((matrix := self._matrix(stiffness, storage)).sum()):
                return
            self._system.set_values(matrix)
            cones = np.zeros(self._loads.shape)
            cones[:, self._free] = [self._system.solve(load) for load in loads]
            yield storage, cones

    def _differentiate(self, field: Floats, slopes: Floats) -> Floats:
        """By reciprocity, each well's adjoint is a sum of cones."""
        gradient, leak_slopes = np.zeros(self._columns), np.zeros(len(self._leaks))
        coupling = np.zeros(2 * self._loads.shape[:1])
        by_shift = slopes.reshape(len(self._shifts), -1)
        for (storage, cones), pair_slopes in zip(self._cones(field), by_shift, strict=True):
            coupling[tuple(self._pairs.T)] = pair_slopes
            adjoints = coupling @ cones
            for well in np.flatnonzero(coupling.any(axis=1)):
                for part in self._parts:
                    part.add_gradient(cones[well], adjoints[well], gradient)
            leak_slopes -= [np.vdot(adjoints.T, leak @ cones.T) for leak in self._leaks]
            gradient[-1] -= storage * np.vdot(adjoints.T, self._mass @ cones.T)
        leak_slopes *= self._leak_factors(field)
        gradient[self._flow.unknowns : -1] = leak_slopes[self._unknown_leaks]
        return gradient


def _leak_matrix(flow: Flow, leak: Leak, space: Space) -> sparse.coo_array:
    dofs, mass = leak_mass(flow, leak, space)
    local = sparse.coo_array(mass)
    places = dofs[local.coords[0]], dofs[local.coords[1]]
    return sparse.coo_array((local.data, places), (space.size, space.size))
