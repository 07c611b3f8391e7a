"""Cutting every cell into four."""

from dataclasses import replace

import numpy as np

from elliptic_sfs.arrays import Ints
from elliptic_sfs.fem.flow import Flow
from elliptic_sfs.fem.mesh import Mesh, cell_edges, check_node_count, edge_keys


def refine(flow: Flow) -> Flow:
    """The same flow on a mesh of half the spacing. Nodes keep their numbers; groups are lost."""
    mesh = flow.mesh
    edges = cell_edges(mesh)
    keys, first = np.unique(edge_keys(edges), return_index=True)
    check_node_count(len(mesh.points) + len(keys) + len(mesh.quadrilaterals))
    new = [mesh.points[nodes].mean(axis=1) for nodes in (edges[first], mesh.quadrilaterals)]

    def middle(start: Ints, end: Ints) -> Ints:
        return len(mesh.points) + np.searchsorted(keys, edge_keys(np.column_stack([start, end])))

    def halves(edges: Ints) -> Ints:
        start, end = edges.T
        return np.column_stack([start, middle(start, end), middle(start, end), end]).reshape(-1, 2)

    a, b, c = mesh.triangles.T
    ab, bc, ca = middle(a, b), middle(b, c), middle(c, a)
    triangles = np.column_stack([a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca])
    a, b, c, d = mesh.quadrilaterals.T
    ab, bc, cd, da = middle(a, b), middle(b, c), middle(c, d), middle(d, a)
    o = len(mesh.points) + len(keys) + np.arange(len(a))
    squares = np.column_stack([a, ab, o, da, ab, b, bc, o, o, bc, c, cd, da, o, cd, d])

    start, end = flow.pressure_values.T
    between = (start + end) / 2
    return replace(
        flow,
        mesh=Mesh(np.vstack([mesh.points, *new]), triangles.reshape(-1, 3), squares.reshape(-1, 4)),
        pressure_edges=halves(flow.pressure_edges),
        pressure_values=np.column_stack([start, between, between, end]).reshape(-1, 2),
        flux_edges=halves(flow.flux_edges),
        flux_values=np.repeat(flow.flux_values, 2),
        zone_of_cell=None if flow.zone_of_cell is None else np.repeat(flow.zone_of_cell, 4),
    )
