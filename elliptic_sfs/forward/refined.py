"""The pressure on a finer mesh, for unknowns that stay on the given one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.jit import Loop
from elliptic_sfs.forward.batches import as_batch
from elliptic_sfs.forward.flow import Flow, refine
from elliptic_sfs.forward.protocol import Solver
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.mesh.refine import Refinement
from elliptic_sfs.sampling.rounding import with_rounded
from elliptic_sfs.sampling.target import Linearisation


@dataclass(frozen=True, eq=False)
class RefinedSolver:
    """A `Solver` that wraps one on the finer mesh."""

    fine: Solver
    prolongation: sparse.csr_array  # unknowns -> the fine solver's
    interpolation: sparse.csr_array  # its predictions -> the pressures at the points

    @property
    def name(self) -> str:
        return self.fine.name

    @property
    def cost(self) -> float:
        return self.fine.cost + 2e-3 * self.prolongation.nnz

    @cached_property
    def _transposes(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return sparse.csr_array(self.interpolation.T), sparse.csr_array(self.prolongation.T)

    @cached_property
    def rounded(self) -> "RefinedSolver":
        return with_rounded(self, "fine")

    def predict(self, fields: Floats) -> Floats:
        return times_rows(
            self.interpolation, self.fine.predict(times_rows(self.prolongation, fields))
        )

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        with self.fine.linearise(times_rows(self.prolongation, fields)) as fine:

            def adjoint(slopes: Floats) -> Floats:
                gradients = fine.adjoint(times_rows(self._transposes[0], slopes))
                return times_rows(self._transposes[1], gradients)

            yield Linearisation(times_rows(self.interpolation, fine.values), adjoint)


def create_refined_solver(
    flow: Flow,
    points: Floats,
    times: int,
    kind: str,
    petsc_options: Mapping[str, str] | None = None,
) -> RefinedSolver:
    """With the spacing halved `times` times, at least once."""
    prolongation = sparse.eye_array(flow.unknowns, format="csr")
    for _ in range(times):
        refinement = Refinement(flow.mesh)
        flow = refine(flow, refinement)
        if flow.zone_of_cell is None:
            prolongation = refinement.prolongation() @ prolongation
    interpolation = sparse.eye_array(len(points), format="csr")
    if flow.degree == 1:
        # Points are read, and wells spread, to a higher order, so that the error falls steadily.
        flow, interpolation = _spread(flow, refinement), refinement.quadratic_interpolation(points)
        used = np.unique(interpolation.indices)
        points, interpolation = flow.mesh.points[used], interpolation[:, used]
    fine = create_solver(flow, points, kind, petsc_options)
    return RefinedSolver(
        fine, _passing(prolongation, len(flow.slots)), _passing(interpolation, len(flow.gauges))
    )


def _spread(flow: Flow, refinement: Refinement) -> Flow:
    wells = flow.source.wells
    rates = wells[:, 2] @ refinement.quadratic_interpolation(wells[:, :2])
    return replace(
        flow,
        source=replace(flow.source, wells=np.column_stack([flow.mesh.points, rates])[rates != 0]),
        forcings={name: _spread(unit, refinement) for name, unit in flow.forcings.items()},
    )


def _passing(matrix: sparse.sparray, count: int) -> sparse.csr_array:
    """The matrix, with `count` further entries passed through as they are."""
    return sparse.csr_array(sparse.block_diag([matrix, sparse.eye_array(count)]))


def times_rows(matrix: sparse.csr_array, rows: Floats) -> Floats:
    """The matrix times each row. SciPy's own product would take longer than a small solve."""
    rows = as_batch(rows, matrix.shape[1])
    return _sparse_product(matrix.indptr, matrix.indices, matrix.data, rows)


@Loop
def _sparse_product(starts: Ints, columns: Ints, values: Floats, rows: Floats) -> Floats:
    products, last = np.empty((len(rows), len(starts) - 1)), len(rows) - 1
    for first in range(0, len(rows), 4):  # four at a time share the matrix's indices
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        for i in range(len(starts) - 1):
            a = b = c = d = 0.0
            for at in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                j, value = np.uint64(columns[at]), values[at]
                a, b = a + value * rows[first, j], b + value * rows[second, j]
                c, d = c + value * rows[third, j], d + value * rows[fourth, j]
            products[fourth, i], products[third, i] = d, c
            products[second, i], products[first, i] = b, a
    return products
