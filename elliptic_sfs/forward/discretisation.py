"""P1 and Q1 finite elements as a network of links whose conductances are linear in exp(u).

The rows of a stiffness matrix sum to zero, so its off-diagonal entries define it:
K = sum over links (i, j) of w_ij (e_i - e_j)(e_i - e_j)', with w = conductance exp(sampling u).
A leak is lumped: each node that it wets has a link to a *ghost*, a further node held at the stage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import skfem
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.elements import Elements, elements_by_shape
from elliptic_sfs.forward.flow import Flow, Leak, Source
from elliptic_sfs.forward.sources import source_masses
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.mesh.mesh import Mesh

# Relative to its cell. The link opposite a right angle is zero but for rounding, and causes fill.
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class Network:
    links: Ints  # (links, 2) nodes; the ghosts come after the mesh's, leak by leak
    # u and the flow's slots -> u at each quadrature point or in each zone, then each leak's slot
    sampling: sparse.csr_array
    conductance: sparse.csr_array  # exp of those -> links


class Wetted(NamedTuple):
    """The nodes that a leak reaches, in rising order."""

    nodes: Ints
    sizes: Floats  # the length or area that each stands for
    stages: Floats


def wetted(mesh: Mesh, leak: Leak) -> Wetted:
    if leak.edges is None:
        areas = lumped_areas(mesh)
        return Wetted(np.arange(len(areas)), areas, np.full(len(areas), leak.stage))
    nodes, ends = np.unique(leak.edges.ravel(), return_inverse=True)
    halves = np.repeat(edge_lengths(mesh, leak.edges) / 2, 2)
    sizes = np.bincount(ends, halves)
    return Wetted(nodes, sizes, np.bincount(ends, halves * leak.stage.ravel()) / sizes)


def lumped_areas(mesh: Mesh) -> Floats:
    """The diagonal mass matrix: the load of a unit source."""
    return load_vector(Flow(mesh, Source(1.0), np.empty((0, 2), np.int64), np.empty((0, 2))))


def edge_lengths(mesh: Mesh, edges: Ints) -> Floats:
    start, end = mesh.points[edges.T]
    return np.linalg.norm(end - start, axis=1)


def discretise(flow: Flow) -> Network:
    aquifer, size, column = _aquifer(flow), len(flow.mesh.points), flow.unknowns
    width = flow.unknowns + len(flow.slots)
    aquifer.sampling.resize((aquifer.sampling.shape[0], width))
    if not flow.leaks:
        return aquifer
    links, sampling, conductance = [aquifer.links], [aquifer.sampling], [aquifer.conductance]
    for leak in flow.leaks:
        nodes, sizes, _ = wetted(flow.mesh, leak)
        links.append(np.column_stack([nodes, size + np.arange(len(nodes))]))
        conductance.append(sparse.csr_array(leak.conductance * sizes[:, None]))
        # A known conductance is exp(0 u), since every sample needs a term.
        term = ([1.0], [column]) if leak.slot else ([0.0], [0])
        sampling.append(sparse.csr_array((*term, [0, 1]), (1, width)))
        size, column = size + len(nodes), column + bool(leak.slot)
    return Network(
        np.vstack(links),
        sparse.csr_array(sparse.vstack(sampling, format="csr")),
        sparse.csr_array(sparse.block_diag(conductance)),
    )


def unit_stiffness(flow: Flow) -> sparse.csr_array:
    """K on all the nodes, for u = 0 and with no leaks."""
    network, size = _aquifer(flow), len(flow.mesh.points)
    links = sparse.csr_array(
        (network.conductance.sum(axis=1), tuple(network.links.T)), (size, size)
    )
    links = links + links.T
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)


def _aquifer(flow: Flow) -> Network:
    pairs, samples, weights, sampling = [], [], [], []
    sample_count = 0
    for elements in elements_by_shape(flow.mesh):
        first, second = np.triu_indices(elements.cells.shape[1], 1)
        stiffness = _element_matrices(flow.mesh.points, elements)
        weight = -stiffness[:, :, first, second]
        scale = np.abs(stiffness).max(axis=(2, 3))[:, :, None]
        cell, point, pair = np.nonzero(np.abs(weight) > _NEGLIGIBLE * scale)
        ends = np.column_stack(
            [elements.cells[cell, first[pair]], elements.cells[cell, second[pair]]]
        )
        pairs.append(np.sort(ends, axis=1))
        weights.append(weight[cell, point, pair])
        if flow.zone_of_cell is None:
            samples.append(sample_count + cell * weight.shape[1] + point)
            sampling.append(_at_quadrature_points(elements, flow.unknowns))
            sample_count += sampling[-1].shape[0]
        else:
            samples.append(flow.zone_of_cell[elements.numbers][cell])
    to_samples = sparse.csr_array(
        sparse.vstack(sampling) if sampling else sparse.eye_array(flow.unknowns)
    )
    nodes = len(flow.mesh.points)
    keys, link = np.unique(np.concatenate(pairs) @ np.array([nodes, 1]), return_inverse=True)
    conductance = sparse.csr_array(
        (np.concatenate(weights), (link, np.concatenate(samples))),
        shape=(len(keys), to_samples.shape[0]),
    )
    return Network(np.column_stack(np.divmod(keys, nodes)), to_samples, conductance)


def load_vector(flow: Flow) -> Floats:
    """The integrals of the source and the boundary flux against each node's basis function."""
    mesh, wells = flow.mesh, flow.source.wells
    load = np.zeros(len(mesh.points))
    for elements in elements_by_shape(mesh):
        for cells, local, amounts in source_masses(flow, elements):
            shares = elements.shape.functions(local)[0] * amounts[:, None]
            load += np.bincount(elements.cells[cells].ravel(), shares.ravel(), len(load))
    if len(wells):
        load += interpolation_matrix(mesh, wells[:, :2]).T @ wells[:, 2]
    np.add.at(load, flow.flux_edges, boundary_inflows(flow)[:, None] / 2)
    return load


def boundary_inflows(flow: Flow) -> Floats:
    """Through each of the flux edges."""
    return flow.flux_values * edge_lengths(flow.mesh, flow.flux_edges)


def fixed_pressures(flow: Flow) -> Floats:
    """At each node; NaN where it is free. Where two boundaries disagree, their node is midway."""
    low, high = np.full((2, len(flow.mesh.points)), np.nan)
    np.fmin.at(low, flow.pressure_edges, flow.pressure_values)
    np.fmax.at(high, flow.pressure_edges, flow.pressure_values)
    return (low + high) / 2


def with_ghosts(flow: Flow) -> Floats:
    """`fixed_pressures`, and then the ghosts'."""
    stages = (wetted(flow.mesh, leak).stages for leak in flow.leaks)
    return np.concatenate([fixed_pressures(flow), *stages])


def gauge_shares(flow: Flow) -> sparse.csr_array:
    """(gauges, nodes and ghosts): the share of each fixed node's inflow that a gauge counts."""
    mesh = flow.mesh

    def lengths(edges: Ints) -> Floats:
        return np.bincount(edges.ravel(), edge_lengths(mesh, edges).repeat(2), len(mesh.points))

    ends = np.cumsum([len(mesh.points), *(len(wetted(mesh, leak).nodes) for leak in flow.leaks)])
    shares = np.zeros((len(flow.gauges), ends[-1]))
    for row, gauge in zip(shares, flow.gauges, strict=True):
        if gauge.leak is None:
            row[: ends[0]] = lengths(gauge.edges) / (lengths(flow.pressure_edges) + 1e-300)
        else:
            row[ends[gauge.leak] : ends[gauge.leak + 1]] = 1.0
    return sparse.csr_array(shares)


def _element_matrices(points: Floats, elements: Elements) -> Floats:
    """(cells, quadrature points, corners, corners), for unit permeability."""
    # Each cell gets an origin of its own, so that UTM-sized coordinates lose no digits.
    corners = points[elements.cells] - points[elements.cells[:, :1]]
    apart = elements.shape.mesh_type(
        np.ascontiguousarray(corners.reshape(-1, 2).T),
        np.ascontiguousarray(np.arange(elements.cells.size).reshape(elements.cells.shape).T),
    )
    basis = skfem.CellBasis(apart, elements.shape.element, quadrature=elements.shape.stiffness_rule)
    gradients = np.array([function.grad for (function,) in basis.basis])
    return np.einsum("ixcq,jxcq,cq->cqij", gradients, gradients, basis.dx)


def _at_quadrature_points(elements: Elements, nodes: int) -> sparse.csr_array:
    values, _ = elements.shape.functions(elements.shape.stiffness_rule[0].T)
    columns = np.repeat(elements.cells, len(values), axis=0)
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    return sparse.csr_array(
        (np.tile(values.ravel(), len(elements.cells)), columns.ravel(), starts),
        shape=(len(columns), nodes),
    )
