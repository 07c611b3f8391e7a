"""A `Flow` in UFL: the native solver's discretisation, with pressure elements of any degree."""

from collections.abc import Mapping
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_mesh
from mpi4py import MPI

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.batches import EXP_LIMIT
from elliptic_sfs.forward.discretisation import boundary_inflows, fixed_pressures
from elliptic_sfs.forward.dolfinx.form_solver import FormSolver, Part
from elliptic_sfs.forward.dolfinx.space import Space, basix_cells, lagrange
from elliptic_sfs.forward.elements import TRIANGLE, Elements, elements_by_shape
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.sources import source_masses


class DolfinxSolver(FormSolver):
    """Each process holds the whole mesh: the parallelism is over fields."""

    _largest_unknown = EXP_LIMIT

    def __init__(
        self, flow: Flow, points: Floats, petsc_options: Mapping[str, str] | None = None
    ) -> None:
        self._arguments = (flow, points, petsc_options)
        space = Space(flow.mesh, flow.degree)
        observation = space.interpolation(points)
        parts = [_part(flow, elements, space) for elements in elements_by_shape(flow.mesh)]
        fixed, load = _fixed(flow, space), _load(flow, space)
        super().__init__(parts, fixed, load, observation, True, petsc_options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A process that was spawned, not forked, builds its own."""
        return type(self), self._arguments


def _part(flow: Flow, elements: Elements, space: Space) -> Part:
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
    fixed = np.full(space.size, np.nan)
    along = lagrange("interval", flow.degree).basix_element.points.T
    start, end = np.hsplit(flow.pressure_values, 2)
    fixed[space.edge_dofs(flow.pressure_edges)] = start + along * (end - start)
    fixed[: len(flow.mesh.points)] = fixed_pressures(flow)
    return fixed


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
