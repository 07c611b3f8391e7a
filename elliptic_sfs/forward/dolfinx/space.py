"""One numbering of Lagrange elements of any degree across a mesh's triangles and quadrilaterals."""

from typing import Any

import basix
import basix.ufl
import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.elements import Elements, elements_by_shape
from elliptic_sfs.mesh.locate import interpolation_matrix, locate
from elliptic_sfs.mesh.mesh import Mesh, cell_edges, edge_keys


def lagrange(cell: str, degree: int) -> Any:
    return basix.ufl.element("Lagrange", cell, degree)


def basix_cells(elements: Elements) -> Ints:
    """Basix lists a quadrilateral's corners row by row, not around it."""
    return elements.cells[:, [0, 1, 3, 2]] if elements.cells.shape[1] == 4 else elements.cells


class Space:
    """Dofs are the nodes, then those inside edges (from the lower node), then inside cells."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self._mesh, self._degree = mesh, degree
        self._elements = elements_by_shape(mesh)
        self._edges = np.unique(edge_keys(cell_edges(mesh)))
        self.size = len(mesh.points) + (degree - 1) * len(self._edges)
        self.cell_dofs: dict[str, Ints] = {}  # by shape: (cells, dofs in Basix's order)
        for elements in self._elements:
            count = len(elements.cells)
            along = self.edge_dofs(_sides(elements).reshape(-1, 2))[:, 2:].reshape(count, -1)
            inside = lagrange(elements.shape.name, degree).dim - elements.cells.shape[1] * degree
            own = self.size + np.arange(count * inside).reshape(count, inside)
            self.cell_dofs[elements.shape.name] = np.hstack([basix_cells(elements), along, own])
            self.size += own.size

    def edge_dofs(self, edges: Ints) -> Ints:
        """(edges, degree + 1), ordered as on Basix's interval: both ends, then the inside."""
        steps = np.arange(self._degree - 1)
        first = len(self._mesh.points) + len(steps) * np.searchsorted(self._edges, edge_keys(edges))
        forwards = edges[:, :1] < edges[:, 1:]
        return np.hstack([edges, first[:, None] + np.where(forwards, steps, steps[::-1])])

    def basis(self, elements: Elements, cells: Ints, local: Floats) -> sparse.csr_array:
        """(points, dofs), for points at reference coordinates `local` in cells of one shape."""
        dofs = self.cell_dofs[elements.shape.name][cells]
        values = lagrange(elements.shape.name, self._degree).tabulate(
            0, np.ascontiguousarray(local)
        )
        starts = np.arange(0, dofs.size + 1, dofs.shape[1])
        return sparse.csr_array((values.ravel(), dofs.ravel(), starts), (len(cells), self.size))

    def interpolation(self, points: Floats) -> sparse.csr_array:
        """(points, dofs)."""
        linear, cells = interpolation_matrix(self._mesh, points), locate(self._mesh, points)
        rows, order = [sparse.csr_array((0, self.size))], [np.empty(0, np.int64)]
        for elements in self._elements:
            chosen = np.flatnonzero(
                (elements.numbers.start <= cells) & (cells < elements.numbers.stop)
            )
            if len(chosen):
                own = cells[chosen] - elements.numbers.start
                local = (
                    linear[chosen[:, None], elements.cells[own]].toarray() @ elements.shape.corners
                )
                rows.append(self.basis(elements, own, local))
                order.append(chosen)
        return sparse.csr_array(sparse.vstack(rows))[np.argsort(np.concatenate(order))]


def _sides(elements: Elements) -> Ints:
    """(cells, sides, 2) nodes, in Basix's order."""
    return basix_cells(elements)[:, basix.topology(basix.CellType[elements.shape.name])[1]]
