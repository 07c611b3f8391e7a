"""The native solver: one field in each SIMD lane, through one symbolic factorisation."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import as_batch, as_readings, as_slopes
from elliptic_sfs.forward.discretisation import discretise, fixed_pressures, load_vector
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.native import lanes
from elliptic_sfs.forward.native.kernel import (
    Operators,
    Powers,
    Scratch,
    Solution,
    differentiate,
    evaluate,
)
from elliptic_sfs.forward.native.lanes import LANES
from elliptic_sfs.forward.native.pattern import (
    Pattern,
    analyse,
    by_rows,
    entry_numbers,
    indices,
    minimum_degree_ranks,
)
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.sampling.target import Linearisation

_NO_VALUES, _NO_ROWS = np.empty(0), np.empty((0, 0))


class NativeSolver:
    """A `Solver` for elements of degree 1. Threads may share it."""

    name = "native"

    def __init__(self, flow: Flow, points: Floats) -> None:
        network = discretise(flow)
        fixed = fixed_pressures(flow)
        free = int(np.isnan(fixed).sum())
        order = _elimination_order(network.links, fixed)
        links = np.sort(np.argsort(order)[network.links], axis=1)
        # A link between two fixed pressures affects nothing.
        kept = np.flatnonzero(links[:, 0] < free)
        links, conductance = links[kept], network.conductance[kept]
        pattern = analyse(free, links[links[:, 1] < free])
        observation = sparse.csr_array(interpolation_matrix(flow.mesh, points))[:, order]
        self._pressure = np.nan_to_num(fixed[order])
        lifting = sparse.csr_array(
            (self._pressure[links[:, 1]], (links[:, 0], np.arange(len(links)))), (free, len(links))
        )
        self._operators = Operators(
            pattern,
            indices(links),
            load_vector(flow)[order[:free]],
            powers=_powers(network.sampling),
            entries=by_rows(_stiffness_entries(pattern, links, free) @ conductance),
            lifting=by_rows(lifting @ conductance),
            observation=by_rows(observation),
            sampling_adjoint=by_rows(network.sampling.T),
            conductance_adjoint=by_rows(conductance.T),
            observation_adjoint=by_rows(observation.T),
        )
        self._unknowns, self._points = flow.unknowns, len(points)
        self._idle: list[tuple[Scratch, Solution]] = []
        entries = len(pattern.rows) + network.sampling.nnz + conductance.nnz + observation.nnz
        self.cost = 0.2 + 1e-3 * entries + 1.3e-4 * pattern.operations

    def predict(self, fields: Floats) -> Floats:
        fields = as_batch(fields, self._unknowns)
        predictions = np.empty((len(fields), self._points))
        self._evaluate(fields, _NO_VALUES, _NO_VALUES, _NO_VALUES, predictions)
        return predictions

    def misfit(
        self, fields: Floats, data: Floats, precision: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        fields = as_batch(fields, self._unknowns)
        data, precision = as_readings(data, self._points), as_readings(precision, self._points)
        misfits = np.empty(len(fields))
        gradients = np.empty(fields.shape) if gradient else _NO_ROWS
        self._evaluate(fields, data, precision, misfits, gradients)
        return misfits, gradients if gradient else None

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        fields = as_batch(fields, self._unknowns)
        predictions, groups = np.empty((len(fields), self._points)), -(-len(fields) // LANES)
        scratch, stack = self._borrow(max(groups, 1))
        evaluate(self._operators, scratch, stack, fields, *3 * [_NO_VALUES], predictions)

        def adjoint(slopes: Floats) -> Floats:
            gradients, slopes = np.empty(fields.shape), as_slopes(slopes, predictions)
            differentiate(self._operators, scratch, stack, slopes, gradients)
            return gradients

        yield Linearisation(predictions, adjoint)
        self._idle.append((scratch, stack))

    def _evaluate(self, *arrays: Floats) -> None:
        scratch, stack = self._borrow(1)
        one = stack if len(stack.factor) == 1 else Solution(*(part[:1] for part in stack))
        evaluate(self._operators, scratch, one, *arrays)
        self._idle.append((scratch, stack))

    def _borrow(self, groups: int) -> tuple[Scratch, Solution]:
        """pop and append are atomic, so each running thread has space of its own."""
        with suppress(IndexError):
            scratch, stack = self._idle.pop()
            if len(stack.factor) >= groups:
                return scratch, stack
        operators = self._operators
        permeabilities = len(operators.powers.starts) - 1
        scratch = Scratch(
            field=lanes.zeros(self._unknowns),
            power=lanes.zeros(len(operators.powers.unknowns)),
            link_slope=lanes.zeros(len(operators.links)),
            permeability_slope=lanes.zeros(permeabilities),
            work=lanes.zeros(len(operators.load)),
            adjoint=lanes.zeros(len(self._pressure)),
            prediction=lanes.zeros(self._points),
            misfit=lanes.zeros(1),
        )
        sizes = permeabilities, len(operators.pattern.rows), len(self._pressure)
        stack = Solution(*(lanes.zeros(groups * n).reshape(groups, n, LANES) for n in sizes))
        stack.pressure[:] = self._pressure[:, None]
        return scratch, stack


def _elimination_order(links: Ints, fixed: Floats) -> Ints:
    """The free nodes by minimum degree, then the fixed ones."""
    is_free = np.isnan(fixed)
    free = np.flatnonzero(is_free)
    ranks = minimum_degree_ranks(
        len(free), np.searchsorted(free, links[is_free[links].all(axis=1)])
    )
    return np.concatenate([free[np.argsort(ranks)], np.flatnonzero(~is_free)])


def _powers(sampling: sparse.csr_array) -> Powers:
    """On triangles this takes one exponential a node, which is half as many as one a cell."""
    terms = np.column_stack([sampling.indices, sampling.data.round(12)])
    _, first, factors = np.unique(terms, axis=0, return_index=True, return_inverse=True)
    unknowns, exponents = indices(sampling.indices[first]), sampling.data[first]
    return Powers(unknowns, exponents, indices(sampling.indptr), indices(factors.ravel()))


def _stiffness_entries(pattern: Pattern, links: Ints, free: int) -> sparse.csr_array:
    """A link adds its conductance to the diagonal at both ends, and subtracts it between them."""
    rows, columns = links[:, [0, 1, 1]], links[:, [0, 1, 0]]
    link, term = np.nonzero(rows < free)
    entries = entry_numbers(pattern, rows[link, term], columns[link, term])
    signs = np.array([1.0, 1.0, -1.0])[term]
    return sparse.csr_array((signs, (entries, link)), (len(pattern.matrix_rows), len(links)))
