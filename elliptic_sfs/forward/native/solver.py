"""The native solver: one field in each SIMD lane, through one symbolic factorisation."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import cached_property

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.batches import as_batch, as_readings, as_slopes
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.native import lanes
from elliptic_sfs.forward.native.kernel import Scratch, Solution, differentiate, evaluate
from elliptic_sfs.forward.native.operators import create_system, in_single_precision
from elliptic_sfs.forward.native.panels import SPARE
from elliptic_sfs.sampling.target import Linearisation

_NO_VALUES, _NO_ROWS = np.empty(0), np.empty((0, 0))
# By the bytes in a number.
_EVALUATE = {8: evaluate, 4: evaluate.variant("single")}
_DIFFERENTIATE = {8: differentiate, 4: differentiate.variant("single")}


class NativeSolver:
    """A `Solver` for elements of degree 1. Threads may share it."""

    name = "native"

    def __init__(self, flow: Flow, points: Floats) -> None:
        self._system = create_system(flow, points)
        self._unknowns = flow.unknowns + len(flow.slots)
        self._points = len(points) + len(flow.gauges)
        self._idle: list[tuple[Scratch, Solution]] = []
        operators = self._system.operators
        matrices = operators.sampling_adjoint, operators.conductance_adjoint, operators.observation
        entries = len(operators.pattern.rows) + sum(len(rows.values) for rows in matrices)
        entries += len(operators.forcing.values)
        self.cost = 0.2 + 1e-3 * entries + 1.3e-4 * operators.pattern.operations

    @cached_property
    def rounded(self) -> "NativeSolver":
        """In single precision, with twice the lanes. The two share their working space."""
        twin = copy(self)
        twin._system = in_single_precision(self._system)
        twin.__dict__["rounded"] = twin
        return twin

    def predict(self, fields: Floats) -> Floats:
        fields = as_batch(fields, self._unknowns)
        predictions = np.empty((len(fields), self._points))
        self._solve(fields, _NO_VALUES, _NO_VALUES, _NO_VALUES, predictions)
        predictions += self._system.datum
        return predictions

    def misfit(
        self, fields: Floats, data: Floats, precision: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        fields = as_batch(fields, self._unknowns)
        data, precision = as_readings(data, self._points), as_readings(precision, self._points)
        misfits = np.empty(len(fields))
        gradients = np.empty(fields.shape) if gradient else _NO_ROWS
        self._solve(fields, data - self._system.datum, precision, misfits, gradients)
        return misfits, gradients if gradient else None

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        fields, operators = as_batch(fields, self._unknowns), self._system.operators
        predictions = np.empty((len(fields), self._points))
        size = self._system.state.itemsize
        groups = -(-len(fields) * size // lanes.BYTES)
        scratch, stack = self._borrow(max(groups, 1))
        _EVALUATE[size](operators, scratch, stack, fields, *3 * [_NO_VALUES], predictions)
        predictions += self._system.datum

        def adjoint(slopes: Floats) -> Floats:
            gradients, slopes = np.empty(fields.shape), as_slopes(slopes, predictions)
            _DIFFERENTIATE[size](operators, scratch, stack, slopes, gradients)
            return gradients

        yield Linearisation(predictions, adjoint)
        self._idle.append((scratch, stack))

    def _solve(self, *arrays: Floats) -> None:
        scratch, stack = self._borrow(1)
        one = stack if len(stack.factor) == 1 else Solution(*(part[:1] for part in stack))
        _EVALUATE[self._system.state.itemsize](self._system.operators, scratch, one, *arrays)
        self._idle.append((scratch, stack))

    def _borrow(self, groups: int) -> tuple[Scratch, Solution]:
        """pop and append are atomic, so each running thread has space of its own."""
        state, space = self._system.state, None
        with suppress(IndexError):
            space = self._idle.pop()
        if space is None or len(space[1].factor) < groups:
            space = self._allocate(groups)
        elif space[0].field.dtype == state.dtype:
            return space
        scratch = Scratch(*(part.view(state.dtype) for part in space[0]))
        stack = Solution(*(part.view(state.dtype) for part in space[1]))
        stack.state[:] = state[:, None]
        return scratch, stack

    def _allocate(self, groups: int) -> tuple[Scratch, Solution]:
        operators, states = self._system.operators, len(self._system.state)
        permeabilities = len(operators.powers.starts) - 1
        scratch = Scratch(
            field=lanes.zeros(self._unknowns),
            power=lanes.zeros(len(operators.powers.unknowns)),
            link_slope=lanes.zeros(len(operators.links)),
            permeability_slope=lanes.zeros(permeabilities),
            work=lanes.zeros(len(operators.pattern.starts) - 1),
            packed=lanes.zeros(operators.panels.packed),
            adjoint=lanes.zeros(states),
            prediction=lanes.zeros(self._points),
            misfit=lanes.zeros(1),
        )
        outer = len(operators.links) - operators.inner
        sizes = permeabilities, len(operators.pattern.rows) + SPARE, states, outer
        return scratch, Solution(
            *(lanes.zeros(groups * n).reshape(groups, n, lanes.LANES) for n in sizes)
        )
