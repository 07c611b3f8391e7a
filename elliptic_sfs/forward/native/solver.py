"""The native solver: one field in each SIMD lane, through one symbolic factorisation."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import as_batch, as_readings, as_slopes
from elliptic_sfs.forward.discretisation import discretise, gauge_shares, load_vector, with_ghosts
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
from elliptic_sfs.forward.native.panels import SPARE, find_panels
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
        self._operators, self._state = _operators(flow, points)
        self._unknowns = flow.unknowns + len(flow.slots)
        self._points = len(points) + len(flow.gauges)
        self._idle: list[tuple[Scratch, Solution]] = []
        operators = self._operators
        matrices = operators.sampling_adjoint, operators.conductance_adjoint, operators.observation
        entries = len(operators.pattern.rows) + sum(len(rows.values) for rows in matrices)
        entries += len(operators.forcing.values)
        self.cost = 0.2 + 1e-3 * entries + 1.3e-4 * operators.pattern.operations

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
            work=lanes.zeros(len(operators.pattern.starts) - 1),
            packed=lanes.zeros(operators.panels.packed),
            adjoint=lanes.zeros(len(self._state)),
            prediction=lanes.zeros(self._points),
            misfit=lanes.zeros(1),
        )
        outer = len(operators.links) - operators.inner
        sizes = permeabilities, len(operators.pattern.rows) + SPARE, len(self._state), outer
        stack = Solution(*(lanes.zeros(groups * n).reshape(groups, n, LANES) for n in sizes))
        stack.state[:] = self._state[:, None]
        return scratch, stack


def _operators(flow: Flow, points: Floats) -> tuple[Operators, Floats]:
    """And the state before a solve, at the inputs' medians."""
    network, fixed = discretise(flow), with_ghosts(flow)
    size, free = len(fixed), int(np.isnan(fixed).sum())
    order = elimination_order(network.links, fixed)
    links = np.sort(np.argsort(order)[network.links], axis=1)
    kinds = (links >= free).sum(axis=1)
    # A link between two fixed pressures affects nothing but a gauge.
    kept = np.argsort(kinds, kind="stable")[: len(links) if flow.gauges else np.sum(kinds < 2)]
    links, conductance, inner = links[kept], network.conductance[kept], int(np.sum(kinds == 0))
    pattern, shares = analyse(free, links[:inner]), gauge_shares(flow)[:, order]

    def state(of: Flow) -> Floats:
        load = np.pad(load_vector(of), (0, size - len(flow.mesh.points)))[order]
        return np.concatenate([load[:free], with_ghosts(of)[order[free:]], shares @ load])

    start = state(flow)
    units = [sparse.csr_array(state(unit)[None]) for unit in flow.forcings.values()]
    unforced = sparse.csr_array((network.sampling.shape[1] - len(units), len(start)))
    forcing = sparse.vstack([unforced, *units]).T
    observation = sparse.csr_array(interpolation_matrix(flow.mesh, points), copy=True)
    observation.resize((len(points), size))
    observation = observation[:, order]
    if flow.gauges:
        through = shares[:, links[inner:, 1]] - shares[:, links[inner:, 0]]
        taken = -sparse.eye_array(len(flow.gauges))
        observation = sparse.block_array([[observation, None, None], [None, taken, through]])
    operators = Operators(
        pattern,
        find_panels(pattern),
        indices(links),
        inner,
        bool(flow.gauges),
        load=start[: len(start) if units else free].copy(),
        powers=_powers(network.sampling),
        entries=by_rows(stiffness_entries(pattern, links, free) @ conductance),
        outer=by_rows(conductance[inner:]),
        forcing=by_rows(forcing),
        observation=by_rows(observation),
        sampling_adjoint=by_rows(network.sampling.T),
        conductance_adjoint=by_rows(conductance.T),
        forcing_adjoint=by_rows(forcing.T),
        observation_adjoint=by_rows(observation.T),
    )
    return operators, np.pad(start, (0, observation.shape[1] - len(start)))


def elimination_order(links: Ints, fixed: Floats) -> Ints:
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


def stiffness_entries(pattern: Pattern, links: Ints, free: int) -> sparse.csr_array:
    """A link adds its conductance to the diagonal at both ends, and subtracts it between them."""
    rows, columns = links[:, [0, 1, 1]], links[:, [0, 1, 0]]
    link, term = np.nonzero(rows < free)
    entries = entry_numbers(pattern, rows[link, term], columns[link, term])
    signs = np.array([1.0, 1.0, -1.0])[term]
    return sparse.csr_array((signs, (entries, link)), (len(pattern.matrix_rows), len(links)))
