"""A `Solver` for a user's own DOLFINx mesh, boundary conditions and UFL forms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, geometry
from scipy import sparse
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.dolfinx.form_solver import FormSolver, Part


def create_form_solver(
    bilinear: Any,
    linear: Any,
    conditions: Sequence[Any],
    u: Any,
    points: Floats,
    petsc_options: Mapping[str, str] | None,
) -> FormSolver:
    space = _pressure_space(bilinear, linear, u)
    # Samples go into a private copy, so the user's Function keeps its values.
    private = fem.Function(u.function_space)
    bilinear, linear = (_pin_rules(ufl.replace(form, {u: private})) for form in (bilinear, linear))
    size = space.dofmap.index_map.size_local
    fixed = np.full(size, np.nan)
    for condition in conditions:
        if not space._cpp_object.contains(condition.function_space):
            raise InputError("a boundary condition is not on the space of the trial function")
        condition.set(fixed)
    part = Part(bilinear, linear, private, np.arange(len(u.x.array)), np.arange(size))
    observation = _interpolation(space, points)
    return FormSolver([part], fixed, np.zeros(size), observation, False, petsc_options)


def _pin_rules(form: Any) -> Any:
    """Or UFL would choose another quadrature rule for the derivative, and the gradient be wrong."""
    integrals = []
    for integral in form.integrals():
        degree = estimate_total_polynomial_degree(expand_derivatives(integral.integrand()))
        metadata = {"quadrature_degree": int(np.max(degree))} | integral.metadata()
        integrals.append(integral.reconstruct(metadata=metadata))
    return ufl.Form(integrals)


def _pressure_space(bilinear: Any, linear: Any, u: Any) -> Any:
    for name, form, rank in (("a", bilinear, 2), ("L", linear, 1)):
        if not isinstance(form, ufl.Form) or len(form.arguments()) != rank:
            needs = "a trial and a test function" if rank == 2 else "a test function only"
            raise InputError(f"{name} must be a UFL form, not yet compiled, with {needs}")
    space, *others = (a.ufl_function_space() for a in (*bilinear.arguments(), *linear.arguments()))
    if any(other != space for other in others):
        raise InputError("the trial and test functions must all be on one space")
    if space.value_shape != () or space.ufl_element().family_name != "P":
        raise InputError("the trial function must be on a scalar Lagrange space")
    if space.mesh.comm.size > 1:
        raise InputError("create the mesh on MPI.COMM_SELF: each rank solves whole problems")
    if not any(u is known for known in (*bilinear.coefficients(), *linear.coefficients())):
        raise InputError("u must be a Function that appears in a or L")
    return space


def _interpolation(space: Any, points: Floats) -> sparse.csr_array:
    mesh = space.mesh
    dimension = mesh.geometry.dim
    if points.ndim != 2 or points.shape[1] != dimension or not np.isfinite(points).all():
        raise InputError(f"points must be finite, of shape (readings, {dimension})")
    padded = np.pad(points, ((0, 0), (0, 3 - dimension)))
    tree = geometry.bb_tree(
        mesh, mesh.topology.dim, padding=1e-9 * np.ptp(mesh.geometry.x, 0).max()
    )
    near = geometry.compute_collisions_points(tree, padded)
    holders = geometry.compute_colliding_cells(mesh, near, padded)
    matrix = sparse.lil_array((len(points), space.dofmap.index_map.size_local))
    for row, point in enumerate(points):
        if len(holders.links(row)) == 0:
            raise InputError(f"points[{row}], {tuple(point.tolist())}, is outside the mesh")
        cell = holders.links(row)[0]
        corners = mesh.geometry.x[mesh.geometry.dofmaps[0][cell], :dimension]
        local = mesh.geometry.cmaps[0].pull_back(point[None], corners)
        matrix[row, space.dofmap.cell_dofs(cell)] = space.ufl_element().tabulate(0, local).ravel()
    return sparse.csr_array(matrix)
