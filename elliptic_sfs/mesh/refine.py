"""Cutting every cell into four."""

import numpy as np

from elliptic_sfs.base.arrays import Ints
from elliptic_sfs.mesh.mesh import Mesh, cell_edges, check_node_count, edge_keys


class Refinement:
    """`mesh` has half the spacing. Nodes keep their numbers, cell i becomes cells 4i to 4i + 3,
    and groups are lost.
    """

    def __init__(self, coarse: Mesh) -> None:
        edges = cell_edges(coarse)
        self._nodes = len(coarse.points)
        self._keys, first = np.unique(edge_keys(edges), return_index=True)
        check_node_count(self._nodes + len(self._keys) + len(coarse.quadrilaterals))
        new = [coarse.points[nodes].mean(axis=1) for nodes in (edges[first], coarse.quadrilaterals)]
        middle = self._middle
        a, b, c = coarse.triangles.T
        ab, bc, ca = middle(a, b), middle(b, c), middle(c, a)
        triangles = np.column_stack([a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca])
        a, b, c, d = coarse.quadrilaterals.T
        ab, bc, cd, da = middle(a, b), middle(b, c), middle(c, d), middle(d, a)
        o = self._nodes + len(self._keys) + np.arange(len(a))
        squares = np.column_stack([a, ab, o, da, ab, b, bc, o, o, bc, c, cd, da, o, cd, d])
        points = np.vstack([coarse.points, *new])
        self.mesh = Mesh(points, triangles.reshape(-1, 3), squares.reshape(-1, 4))

    def halves(self, edges: Ints) -> Ints:
        """The two halves of each of the coarse mesh's `edges`, in order."""
        start, end = edges.T
        middle = self._middle(start, end)
        return np.column_stack([start, middle, middle, end]).reshape(-1, 2)

    def _middle(self, start: Ints, end: Ints) -> Ints:
        return self._nodes + np.searchsorted(self._keys, edge_keys(np.column_stack([start, end])))
