"""The mass matrix M of elements of degree 1.

It is not lumped: on a graded mesh the drawdown is a little too small, and lumping adds to that.
"""

import numpy as np
from scipy import sparse
from skfem.quadrature import get_quadrature

from elliptic_sfs.forward.elements import elements_by_shape
from elliptic_sfs.mesh.mesh import Mesh


def mass_matrix(mesh: Mesh) -> sparse.csr_array:
    size = len(mesh.points)
    mass = sparse.csr_array((size, size))
    for shape, cells, _ in elements_by_shape(mesh):
        points, weights = get_quadrature(shape.element, 3)
        values, gradients = shape.functions(points.T)
        corners = mesh.points[cells] - mesh.points[cells[:, :1]]
        areas = weights * np.linalg.det(np.einsum("cix,qiy->cqxy", corners, gradients))
        entries = np.einsum("cq,qi,qj->cij", areas, values, values)
        rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
        mass += sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), mass.shape)
    return mass
