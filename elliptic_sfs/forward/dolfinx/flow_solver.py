"""A `Flow` in UFL: the native solver's discretisation, with pressure elements of any degree."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_mesh
from mpi4py import MPI
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import EXP_LIMIT
from elliptic_sfs.forward.discretisation import (
    boundary_inflows,
    edge_lengths,
    fixed_pressures,
    gauge_shares,
    wetted,
)
from elliptic_sfs.forward.dolfinx.exchange import Drives, LeakPart
from elliptic_sfs.forward.dolfinx.form_solver import FormSolver, Part
from elliptic_sfs.forward.dolfinx.space import Space, basix_cells, lagrange
from elliptic_sfs.forward.elements import TRIANGLE, Elements, elements_by_shape
from elliptic_sfs.forward.flow import Flow, Gauge, Leak, Source
from elliptic_sfs.forward.sources import source_masses


class DolfinxSolver(FormSolver):
    """Each process holds the whole mesh: the parallelism is over fields."""

    _largest_unknown = EXP_LIMIT

    def __init__(
        self, flow: Flow, points: Floats, petsc_options: Mapping[str, str] | None = None
    ) -> None:
        self._arguments = (flow, points, petsc_options)
        space = Space(flow.mesh, flow.degree)
        parts: list[Part | LeakPart] = [
            flow_part(flow, elements, space) for elements in elements_by_shape(flow.mesh)
        ]
        ends, column = [space.size], flow.unknowns
        for leak in flow.leaks:
            dofs, mass = leak_mass(flow, leak, space)
            ghosts = ends[-1] + np.arange(len(dofs))
            parts.append(LeakPart(dofs, ghosts, mass, column if leak.slot else None))
            ends, column = [*ends, ends[-1] + len(dofs)], column + bool(leak.slot)

        def rows(vectors: Iterable[Floats]) -> sparse.csr_array:
            padded = [np.pad(np.nan_to_num(v), (0, ends[-1] - len(v))) for v in vectors]
            return sparse.csr_array(np.reshape(padded, (-1, ends[-1])))

        units = [replace(unit, degree=flow.degree) for unit in flow.forcings.values()]
        drives = Drives(
            rows(_load(unit, space) for unit in units),
            rows(_fixed(unit, space) for unit in units),
            rows(_shares(flow, gauge, space, ends) for gauge in flow.gauges),
        )
        observation = space.interpolation(points)
        observation.resize((len(points), ends[-1]))
        load = np.pad(_load(flow, space), (0, ends[-1] - space.size))
        super().__init__(parts, _fixed(flow, space), load, observation, True, petsc_options, drives)

    def __reduce__(self) -> tuple[Any, ...]:
        """A process that was spawned, not forked, builds its own."""
        return type(self), self._arguments


def flow_part(flow: Flow, elements: Elements, space: Space) -> Part:
    name, cells = elements.shape.name, basix_cells(elements)
    nodes, renumbered = np.unique(cells, return_inverse=True)
    # A local origin, so that UTM-sized coordinates lose no digits.
    coordinates = flow.mesh.points[nodes] - flow.mesh.points.min(axis=0)
    geometry: Any = basix.ufl.element("Lagrange", name, 1, shape=(2,))
    mesh = create_mesh(
        MPI.COMM_SELF, cells=renumbered.reshape(cells.shape), x=coordinates, e=geometry
    )

    def numbers(functions: Any, of_cells: Any) -> Any:
        """DOLFINx reorders cells and dofs, but not the dofs within a cell."""
        result = np.empty(functions.dofmap.index_map.size_local, np.int64)
        result[functions.dofmap.list] = of_cells[mesh.topology.original_cell_index]
        return result

    pressures = fem.functionspace(mesh, lagrange(name, flow.degree))
    if flow.zone_of_cell is None:
        fields, unknowns = fem.functionspace(mesh, ("Lagrange", 1)), cells
    else:
        fields, unknowns = (
            fem.functionspace(mesh, ("DG", 0)),
            flow.zone_of_cell[elements.numbers, None],
        )
    u, p, v = fem.Function(fields), ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
    # For degree 1 these are the centroid and the 2 x 2 Gauss points.
    rule = 2 * flow.degree + (-1 if elements.shape is TRIANGLE else 1)
    form = ufl.exp(u) * ufl.inner(ufl.grad(p), ufl.grad(v)) * ufl.dx(degree=rule)
    return Part(form, None, u, numbers(fields, unknowns), numbers(pressures, space.cell_dofs[name]))


def _fixed(flow: Flow, space: Space) -> Floats:
    """At each dof, and then at the ghosts."""
    fixed = _along(space, flow.degree, flow.pressure_edges, flow.pressure_values)
    fixed[: len(flow.mesh.points)] = fixed_pressures(flow)
    stages = []
    for leak in flow.leaks:
        stage = np.full(space.size, leak.stage.flat[0])
        if leak.edges is not None:
            stage = _along(space, flow.degree, leak.edges, leak.stage)
            nodes, _, at_nodes = wetted(flow.mesh, leak)
            stage[nodes] = at_nodes
        stages.append(stage[~np.isnan(stage)])
    return np.concatenate([fixed, *stages])


def _along(space: Space, degree: int, edges: Ints, values: Floats) -> Floats:
    """At each dof: linear along the edges, and NaN elsewhere."""
    found = np.full(space.size, np.nan)
    start, end = np.hsplit(values, 2)
    along = lagrange("interval", degree).basix_element.points.T
    found[space.edge_dofs(edges)] = start + along * (end - start)
    return found


def leak_mass(flow: Flow, leak: Leak, space: Space) -> tuple[Ints, sparse.sparray]:
    """The dofs that a leak reaches, in rising order, and its mass matrix on them."""
    if flow.degree == 1:  # lumped, as in the native solver
        nodes, sizes, _ = wetted(flow.mesh, leak)
        return nodes, sparse.diags_array(leak.conductance * sizes)
    if leak.edges is None:
        # The source's rule grows with the degree, and here has two factors to integrate.
        unit = replace(flow, source=Source(leak.conductance), degree=2 * flow.degree)
        mass = sum(
            (basis := space.basis(elements, cells, local)).T @ sparse.diags_array(amounts) @ basis
            for elements in elements_by_shape(flow.mesh)
            for cells, local, amounts in source_masses(unit, elements)
        )
        return np.arange(space.size), mass
    points, weights = basix.make_quadrature(basix.CellType.interval, 2 * flow.degree)
    values = lagrange("interval", flow.degree).tabulate(0, points)[0]
    dofs, local = np.unique(space.edge_dofs(leak.edges), return_inverse=True)
    local = local.reshape(len(leak.edges), -1)
    sizes = leak.conductance * edge_lengths(flow.mesh, leak.edges)
    entries = np.einsum("e,q,qi,qj->eij", sizes, np.asarray(weights), values, values)
    rows, columns = np.broadcast_arrays(local[:, :, None], local[:, None, :])
    return dofs, sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())))


def _shares(flow: Flow, gauge: Gauge, space: Space, ends: list[int]) -> Floats:
    """Of each dof's reaction. `ends` are those of the dofs, and of each leak's ghosts."""
    shares, nodes = np.zeros(ends[-1]), len(flow.mesh.points)
    if gauge.leak is None:
        shares[space.edge_dofs(gauge.edges)] = 1.0
        shares[:nodes] = gauge_shares(replace(flow, gauges=(gauge,))).toarray()[0, :nodes]
    else:
        shares[ends[gauge.leak] : ends[gauge.leak + 1]] = 1.0
    return shares


def _load(flow: Flow, space: Space) -> Floats:
    """Not from UFL, which has neither point sources nor a rule that follows a narrow bump."""
    wells = flow.source.wells
    load = space.interpolation(wells[:, :2]).T @ wells[:, 2]
    for elements in elements_by_shape(flow.mesh):
        for cells, local, amounts in source_masses(flow, elements):
            load += space.basis(elements, cells, local).T @ amounts
    points, weights = basix.make_quadrature(basix.CellType.interval, flow.degree)
    shares = np.asarray(weights) @ lagrange("interval", flow.degree).tabulate(0, points)[0]
    np.add.at(load, space.edge_dofs(flow.flux_edges), np.outer(boundary_inflows(flow), shares))
    return load
