"""Cutting every cell into four."""

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.mesh.locate import interpolation_matrix, locate
from elliptic_sfs.mesh.mesh import Mesh, cell_edges, check_node_count, edge_keys


class Refinement:
    """`mesh` has half the spacing. Nodes keep their numbers, cell i becomes cells 4i to 4i + 3,
    and groups are lost.
    """

    def __init__(self, coarse: Mesh) -> None:
        edges = cell_edges(coarse)
        self._coarse, self._nodes = coarse, len(coarse.points)
        self._keys, first = np.unique(edge_keys(edges), return_index=True)
        check_node_count(self._nodes + len(self._keys) + len(coarse.quadrilaterals))
        self._parents = edges[first], coarse.quadrilaterals  # of each new node
        new = [coarse.points[nodes].mean(axis=1) for nodes in self._parents]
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

    def prolongation(self) -> sparse.csr_array:
        """(nodes, coarse nodes): the same linear or bilinear function on the finer mesh."""
        parts = [np.arange(self._nodes)[:, None], *self._parents]
        rows = (
            _rows(nodes, np.full(nodes.shape, 1 / nodes.shape[1]), self._nodes) for nodes in parts
        )
        return sparse.csr_array(sparse.vstack(list(rows)))

    def quadratic_interpolation(self, points: Floats) -> sparse.csr_array:
        """(points, nodes), through the six or nine nodes of the coarse cell that holds each point.

        The error of linear interpolation depends on where in its cell a point falls, and so changes
        erratically from one mesh to the next. This one's is of higher order.
        """
        coarse, size = self._coarse, len(self.mesh.points)
        linear, cells = interpolation_matrix(coarse, points), locate(coarse, points)
        split, rows, order = len(coarse.triangles), [sparse.csr_array((0, size))], []
        for chosen in filter(len, map(np.flatnonzero, (cells < split, cells >= split))):
            own = cells[chosen]
            corners = (
                coarse.triangles[own] if own[0] < split else coarse.quadrilaterals[own - split]
            )
            shares = linear[chosen[:, None], corners].toarray()
            nodes = np.hstack([corners, self._middle(corners, np.roll(corners, -1, axis=1))])
            if own[0] < split:
                weights = np.hstack(
                    [shares * (2 * shares - 1), 4 * shares * np.roll(shares, -1, 1)]
                )
            else:
                nodes = np.column_stack([nodes, self._nodes + len(self._keys) + own - split])
                weights = _biquadratic(shares[:, 1] + shares[:, 2], shares[:, 2] + shares[:, 3])
            rows.append(_rows(nodes, weights, size))
            order += chosen.tolist()
        return sparse.csr_array(sparse.vstack(rows))[np.argsort(order)]

    def _middle(self, start: Ints, end: Ints) -> Ints:
        keys = edge_keys(np.column_stack([start.ravel(), end.ravel()]))
        return self._nodes + np.searchsorted(self._keys, keys).reshape(start.shape)


def refined_node_count(mesh: Mesh, times: int) -> int:
    """Without making the meshes."""
    nodes, edges = len(mesh.points), len(np.unique(edge_keys(cell_edges(mesh))))
    triangles, squares = len(mesh.triangles), len(mesh.quadrilaterals)
    for _ in range(times):
        nodes, edges = nodes + edges + squares, 2 * edges + 3 * triangles + 4 * squares
        triangles, squares = 4 * triangles, 4 * squares
    return nodes


def _rows(columns: Ints, values: Floats, width: int) -> sparse.csr_array:
    starts = columns.shape[1] * np.arange(len(columns) + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(columns), width))


def _biquadratic(s: Floats, t: Floats) -> Floats:
    """Shape functions of the corners, the sides' middles and the centre."""
    along, up = (
        np.array([(1 - v) * (1 - 2 * v), 4 * v * (1 - v), v * (2 * v - 1)]) for v in (s, t)
    )
    return (along[[0, 2, 2, 0, 1, 2, 1, 0, 1]] * up[[0, 0, 2, 2, 0, 1, 2, 1, 1]]).T
