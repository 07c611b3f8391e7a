"""The two reference cells, and the cells of a mesh grouped by shape."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    element: Any
    mesh_type: Any
    stiffness_rule: tuple[Floats, Floats]  # points (2, count) and weights, for degree 1
    quarters: Floats  # rows of x, y, scale: the maps of the reference cell onto its four parts

    @property
    def corners(self) -> Floats:
        return self.element.doflocs

    def functions(self, local: Floats) -> tuple[Floats, Floats]:
        """At (points, 2): values (points, corners) and gradients (points, corners, 2)."""
        basis = [self.element.lbasis(local.T, index) for index in range(len(self.corners))]
        values, gradients = zip(*basis, strict=True)
        return np.array(values).T, np.array(gradients).transpose(2, 0, 1)


_CORNER_QUARTERS = [[0, 0, 0.5], [0.5, 0, 0.5], [0, 0.5, 0.5]]
TRIANGLE = Shape(
    "triangle",
    skfem.ElementTriP1(),
    skfem.MeshTri1,
    (np.full((2, 1), 1 / 3), np.array([0.5])),
    np.array([*_CORNER_QUARTERS, [0.5, 0.5, -0.5]]),
)
QUADRILATERAL = Shape(
    "quadrilateral",
    skfem.ElementQuad1(),
    skfem.MeshQuad1,
    get_quadrature(skfem.ElementQuad1(), 3),
    np.array([*_CORNER_QUARTERS, [0.5, 0.5, 0.5]]),
)


class Elements(NamedTuple):
    """The cells of one shape."""

    shape: Shape
    cells: Ints  # (cells, corners) nodes
    numbers: slice  # among all the cells of the mesh


def elements_by_shape(mesh: Mesh) -> list[Elements]:
    split = len(mesh.triangles)
    both = [
        Elements(TRIANGLE, mesh.triangles, slice(0, split)),
        Elements(QUADRILATERAL, mesh.quadrilaterals, slice(split, mesh.cell_count)),
    ]
    return [elements for elements in both if len(elements.cells)]
