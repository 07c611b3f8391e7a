"""A Matérn prior of smoothness 1 with a sparse precision, for large meshes.

In units of the length, the field solves (2 - Laplacian) u = white noise (Lindgren, Rue and
Lindström). With lumped mass M and the operator's matrix K, L = diag(scale) K^-1 M^(1/2). A Robin
boundary term (Daon and Stadler) keeps correlations near the edge close to Matérn's, and the scale
gives every node exactly the stated variance.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.discretisation import load_vector, lumped_areas, unit_stiffness
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.forward.native.fixed import FixedFactor
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges

KAPPA = 2**0.5  # sqrt(2 smoothness), as in the other Matérn kernels
ROBIN = KAPPA / 1.42


class SpdePrior:
    """`mesh` has coordinates in units of the length."""

    def __init__(self, mean: Floats, variances: Floats, mesh: Mesh) -> None:
        self.mean, self.variances = mean, variances
        self._mesh = mesh
        self.cost = 0.02 * len(mean)

    @cached_property
    def _matrices(self) -> tuple[sparse.csr_array, Floats]:
        return _operator_and_mass(self._mesh)

    @cached_property
    def _parts(self) -> tuple[Floats, FixedFactor, Floats]:
        operator, mass = self._matrices
        factor = FixedFactor(operator)
        return np.sqrt(self.variances / factor.variances(mass)), factor, np.sqrt(mass)

    def colour(self, white: Floats) -> Floats:
        scale, factor, root_mass = self._parts
        return self._multiply(scale, factor, root_mass, white)

    def colour_adjoint(self, gradients: Floats) -> Floats:
        scale, factor, root_mass = self._parts
        return self._multiply(root_mass, factor, scale, gradients)

    def whiten(self, changes: Floats) -> Floats:
        scale, _, root_mass = self._parts
        return (changes / scale) @ self._matrices[0] / root_mass

    def whiten_adjoint(self, gradients: Floats) -> Floats:
        scale, _, root_mass = self._parts
        return (gradients / root_mass) @ self._matrices[0] / scale

    def stretched(self, factor: float) -> "SpdePrior":
        mesh = replace(self._mesh, points=self._mesh.points / factor)
        return SpdePrior(self.mean, self.variances, mesh)

    @staticmethod
    def _multiply(left: Floats, factor: FixedFactor, right: Floats, rows: Floats) -> Floats:
        solved = factor.solve(np.atleast_2d(rows * right))
        solved *= left
        return solved.reshape(rows.shape)


def _operator_and_mass(mesh: Mesh) -> tuple[sparse.csr_array, Floats]:
    """The flow's own assembly gives each term: a lumped mass is the load of a unit source."""
    edges = boundary_edges(mesh)
    none = (edges[:0], np.empty((0, 2)))
    area = Flow(mesh, Source(), *none)
    mass = lumped_areas(mesh)
    boundary_mass = load_vector(Flow(mesh, Source(), *none, edges, np.ones(len(edges))))
    diagonal = sparse.diags_array(KAPPA**2 * mass + ROBIN * boundary_mass)
    return sparse.csr_array(unit_stiffness(area) + diagonal), mass
