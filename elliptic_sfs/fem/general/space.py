"""One numbering of Lagrange elements of any degree across a mesh's triangles and quadrilaterals."""

from typing import Any

import basix
import basix.ufl
import numpy as np
from scipy import sparse

from elliptic_sfs.arrays import Floats, Ints
from elliptic_sfs.fem.elements import Block, blocks
from elliptic_sfs.fem.locate import interpolation_matrix, locate
from elliptic_sfs.fem.mesh import Mesh, cell_edges, edge_keys


def lagrange(cell: str, degree: int) -> Any:
    return basix.ufl.element("Lagrange", cell, degree)


def basix_cells(block: Block) -> Ints:
    """Basix lists a quadrilateral's corners row by row, not around it."""
    return block.cells[:, [0, 1, 3, 2]] if block.cells.shape[1] == 4 else block.cells


class Space:
    """Dofs are the nodes, then those inside edges (from the lower node), then inside cells."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self._mesh, self._degree = mesh, degree
        self._blocks = blocks(mesh)
        self._edges = np.unique(edge_keys(cell_edges(mesh)))
        self.size = len(mesh.points) + (degree - 1) * len(self._edges)
        self.cell_dofs: dict[str, Ints] = {}  # by shape: (cells, dofs in Basix's order)
        for block in self._blocks:
            count = len(block.cells)
            along = self.edge_dofs(_sides(block).reshape(-1, 2))[:, 2:].reshape(count, -1)
            inside = lagrange(block.shape.name, degree).dim - block.cells.shape[1] * degree
            own = self.size + np.arange(count * inside).reshape(count, inside)
            self.cell_dofs[block.shape.name] = np.hstack([basix_cells(block), along, own])
            self.size += own.size

    def edge_dofs(self, edges: Ints) -> Ints:
        """(edges, degree + 1), ordered as on Basix's interval: both ends, then the inside."""
        steps = np.arange(self._degree - 1)
        first = len(self._mesh.points) + len(steps) * np.searchsorted(self._edges, edge_keys(edges))
        forwards = edges[:, :1] < edges[:, 1:]
        return np.hstack([edges, first[:, None] + np.where(forwards, steps, steps[::-1])])

    def basis(self, block: Block, cells: Ints, local: Floats) -> sparse.csr_array:
        """(points, dofs), for points at reference coordinates `local` in cells of one block."""
        dofs = self.cell_dofs[block.shape.name][cells]
        values = lagrange(block.shape.name, self._degree).tabulate(0, np.ascontiguousarray(local))
        starts = np.arange(0, dofs.size + 1, dofs.shape[1])
        return sparse.csr_array((values.ravel(), dofs.ravel(), starts), (len(cells), self.size))

    def interpolation(self, points: Floats) -> sparse.csr_array:
        """(points, dofs)."""
        linear, cells = interpolation_matrix(self._mesh, points), locate(self._mesh, points)
        rows, order = [sparse.csr_array((0, self.size))], [np.empty(0, np.int64)]
        for block in self._blocks:
            chosen = np.flatnonzero((block.numbers.start <= cells) & (cells < block.numbers.stop))
            if len(chosen):
                own = cells[chosen] - block.numbers.start
                local = linear[chosen[:, None], block.cells[own]].toarray() @ block.shape.corners
                rows.append(self.basis(block, own, local))
                order.append(chosen)
        return sparse.csr_array(sparse.vstack(rows))[np.argsort(np.concatenate(order))]


def _sides(block: Block) -> Ints:
    """(cells, sides, 2) nodes, in Basix's order."""
    return basix_cells(block)[:, basix.topology(basix.CellType[block.shape.name])[1]]
