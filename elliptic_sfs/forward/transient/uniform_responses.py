"""The responses in an aquifer of one zone, from a few modes that are found once.

There K + z S M is T K0 + (z S + leakance) M, which the eigenvectors of K0 and M make diagonal.
They are taken within the span of the wells' cones at a ladder of shifts. The leakance goes with M
here, where elsewhere it is lumped; the two agree in the mesh limit.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import as_batch, as_slopes
from elliptic_sfs.forward.discretisation import fixed_pressures, unit_stiffness
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.native.operators import elimination_order
from elliptic_sfs.forward.transient.storage import mass_matrix
from elliptic_sfs.mesh.mesh import cell_edges
from elliptic_sfs.sampling.target import Linearisation

LADDER_STEP = 2.5  # between shifts; it holds drawdowns and gradients to 1e-6 of the largest


def is_uniform(flow: Flow) -> bool:
    return flow.unknowns == 1 and all(leak.edges is None for leak in flow.leaks)


class UniformResponses:
    """As `NativeResponses`, for a flow that `is_uniform`."""

    name = "native"

    def __init__(self, flow: Flow, loads: sparse.csr_array, pairs: Ints, shifts: Floats) -> None:
        with threadpool_limits(1):
            rates, at_wells = _modes(flow, loads)
        self._products = (at_wells[pairs[:, 0]] * at_wells[pairs[:, 1]]).T  # (modes, pairs)
        # The denominators are these terms, each (shifts, modes), times exp of a row's columns.
        ones = np.ones((len(shifts), len(rates)))
        unknown = [leak.conductance * ones for leak in flow.leaks if leak.slot]
        self._terms = np.array([rates * ones, *unknown, shifts[:, None] * ones])
        self._known = sum(leak.conductance for leak in flow.leaks if not leak.slot)
        self.cost = 0.5 + ones.size * (4e-3 + 1e-4 * len(pairs))

    def predict(self, fields: Floats) -> Floats:
        with self.linearise(fields) as found:
            return found.values

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        with np.errstate(all="ignore"):
            factors = np.exp(as_batch(fields, len(self._terms)))
            inverses = 1 / (np.tensordot(factors, self._terms, 1) + self._known)
            flat = inverses.reshape(-1, len(self._products))
            responses = (flat @ self._products).reshape(len(factors), -1)
        responses[~np.isfinite(factors + 1 / factors).all(axis=1)] = np.nan

        @np.errstate(all="ignore")
        def adjoint(slopes: Floats) -> Floats:
            by_inverse = as_slopes(slopes, responses).reshape(len(flat), -1) @ self._products.T
            by_term = np.tensordot(
                (by_inverse * flat**2).reshape(inverses.shape), self._terms, _BOTH
            )
            return -by_term * factors

        yield Linearisation(responses, adjoint)


_BOTH = (1, 2), (1, 2)


def _modes(flow: Flow, loads: sparse.csr_array) -> tuple[Floats, Floats]:
    """The eigenvalues, and each eigenvector at each well, (wells, modes)."""
    fixed = fixed_pressures(flow)
    free = elimination_order(cell_edges(flow.mesh), fixed)[: np.isnan(fixed).sum()]
    stiffness = unit_stiffness(flow)[free][:, free]
    mass, sources = mass_matrix(flow.mesh)[free][:, free], loads[:, free].toarray()
    lowest, highest = 0.3 / flow.mesh.size**2, (stiffness.diagonal() / mass.diagonal()).max()
    count = int(np.log(highest / lowest) / np.log(LADDER_STEP)) + 3
    cones = np.hstack(
        [
            splu(
                sparse.csc_array(stiffness + shift * mass), "NATURAL", diag_pivot_thresh=0, relax=1
            ).solve(sources.T)
            for shift in lowest * LADDER_STEP ** np.arange(count)
        ]
    )
    # Scaled by the lumped mass, so that the basis is well conditioned on a graded mesh.
    root = np.sqrt(mass.sum(axis=1))[:, None]
    cones *= root
    basis = scipy.linalg.orth(cones / (np.linalg.norm(cones, axis=0) + 1e-300), 1e-9) / root
    rates, vectors = scipy.linalg.eigh(basis.T @ (stiffness @ basis), basis.T @ (mass @ basis))
    return np.maximum(rates, 0.0), sources @ basis @ vectors
