"""The forward solve and its adjoint, for one vector of fields at a time.

With conductances w(u) on links (i, j), the stiffness matrix is K = sum w (e_i - e_j)(e_i - e_j)'.
The misfit J has dJ/dw = -(q_i - q_j)(p_i - p_j), where K q = dJ/dp and q = 0 where p is fixed.
An *outer* link ends on a fixed node. Gauges add up the inflows w (p_j - p_i) through such links.
"""

import math
from typing import Any, NamedTuple

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import Compiled, routine
from elliptic_sfs.forward.native.lanes import advance, exp, fma, load, splat, store, width
from elliptic_sfs.forward.native.ldl import (
    clear,
    dot,
    factorise,
    from_lanes,
    span,
    substitute_backwards,
    substitute_forwards,
    to_lanes,
)
from elliptic_sfs.forward.native.panels import Panels
from elliptic_sfs.forward.native.pattern import Indices, Pattern, Rows


class Powers(NamedTuple):
    """Each permeability as a product of powers exp(exponent u), which neighbouring cells share."""

    unknowns: Indices
    exponents: Floats
    starts: Indices  # of each permeability's factors
    factors: Indices


class Operators(NamedTuple):
    """The *state* is p at the free nodes in the order of elimination, then at the fixed ones.

    With gauges it goes on: the load that each takes up, and the inflow through each outer link.
    """

    pattern: Pattern
    panels: Panels
    links: Indices  # (links, 2) nodes: between free ones, from free to fixed, between fixed ones
    inner: int  # how many are of the first kind
    gauged: bool
    load: Floats  # at the free nodes; then, if there are forcings, the fixed part of the state
    powers: Powers
    entries: Rows  # permeabilities -> the lower triangle of K
    outer: Rows  # permeabilities -> the outer links' conductances
    forcing: Rows  # unknowns -> changes in `load`
    observation: Rows  # state -> predictions
    sampling_adjoint: Rows  # log-permeabilities -> unknowns
    conductance_adjoint: Rows  # links -> permeabilities
    forcing_adjoint: Rows
    observation_adjoint: Rows


class Solution(NamedTuple):
    """What the adjoint needs of a forward solve: arrays of vectors, or stacks of such arrays."""

    permeability: Floats
    factor: Floats
    state: Floats
    outer: Floats


class Scratch(NamedTuple):
    """Arrays of vectors. The adjoint pass overwrites the first with derivatives."""

    field: Floats
    power: Floats
    link_slope: Floats
    permeability_slope: Floats
    work: Floats  # a vector for each free node
    packed: Floats
    adjoint: Floats
    prediction: Floats
    misfit: Floats  # one vector


@routine
def _outer_ends(operators: Operators, link: int) -> tuple[Any, Any]:
    return operators.links[operators.inner + link, 0], operators.links[operators.inner + link, 1]


@routine
def _predict(operators: Operators, scratch: Scratch, solution: Solution) -> Any:
    """Returns zero in each lane, or NaN where it failed."""
    failure = zero = splat(0.0, scratch.field)
    powers = operators.powers
    for index in range(len(scratch.power)):
        logarithm = load(scratch.field, powers.unknowns[index]) * load(powers.exponents, index)
        store(scratch.power, index, exp(logarithm))
    for index in range(len(solution.permeability)):
        at, end = span(powers.starts, index)
        permeability = load(scratch.power, powers.factors[at])
        at = advance(at, 1)
        while at < end:
            permeability = permeability * load(scratch.power, powers.factors[at])
            at = advance(at, 1)
        store(solution.permeability, index, permeability)
        failure = fma(permeability, zero, failure)
    pattern, factor, state = operators.pattern, solution.factor, solution.state
    free, inflows = len(scratch.work), len(state) - len(solution.outer)
    for node in range(len(operators.load)):
        store(state, node, load(operators.load, node) + dot(operators.forcing, node, scratch.field))
    for link in range(len(solution.outer)):
        i, j = _outer_ends(operators, link)
        conductance = dot(operators.outer, link, solution.permeability)
        store(solution.outer, link, conductance)
        if i < free:
            store(state, i, fma(conductance, load(state, j), load(state, i)))
    clear(factor)
    for entry, place in enumerate(operators.panels.places):
        store(factor, place, dot(operators.entries, entry, solution.permeability))
    failure = failure + factorise(pattern, operators.panels, factor, scratch.work, scratch.packed)
    substitute_forwards(pattern, factor, state)
    substitute_backwards(pattern, factor, state)
    for link in range(len(solution.outer) if operators.gauged else 0):
        i, j = _outer_ends(operators, link)
        store(state, inflows + link, load(solution.outer, link) * (load(state, j) - load(state, i)))
    for point in range(len(scratch.prediction)):
        prediction = dot(operators.observation, point, state)
        store(scratch.prediction, point, prediction)
        failure = fma(prediction, zero, failure)
    return failure


@routine
def _misfit(scratch: Scratch, data: Floats, precision: Floats) -> Any:
    """Replaces the predictions with the misfit's derivatives in them."""
    total = splat(0.0, scratch.field)
    for point in range(len(data)):
        residual = load(scratch.prediction, point) - splat(data[point], scratch.field)
        weighted = residual * splat(precision[point], scratch.field)
        store(scratch.prediction, point, weighted)
        total = fma(residual, weighted, total)
    return total * splat(0.5, scratch.field)


@routine
def _differentiate(operators: Operators, scratch: Scratch, solution: Solution) -> Any:
    """Leaves the gradient in `scratch.field`. Returns zero in each lane, or NaN on overflow."""
    state, adjoint, zero = solution.state, scratch.adjoint, splat(0.0, scratch.field)
    free, inflows = len(scratch.work), len(state) - len(solution.outer)
    forced = len(operators.load) > free
    for at in range(len(state) if operators.gauged else len(operators.load)):
        store(adjoint, at, dot(operators.observation_adjoint, at, scratch.prediction))
    for link in range(len(solution.outer) if operators.gauged else 0):
        i, j = _outer_ends(operators, link)
        pull = load(adjoint, inflows + link) * load(solution.outer, link)
        store(adjoint, i, load(adjoint, i) - pull)
        store(adjoint, j, load(adjoint, j) + pull)
    substitute_forwards(operators.pattern, solution.factor, adjoint)
    substitute_backwards(operators.pattern, solution.factor, adjoint)
    for link in range(operators.inner):
        i, j = operators.links[link, 0], operators.links[link, 1]
        drop = load(state, i) - load(state, j)
        store(scratch.link_slope, link, drop * (load(adjoint, j) - load(adjoint, i)))
    for link in range(len(solution.outer)):
        i, j = _outer_ends(operators, link)
        pull = load(adjoint, i) if i < free else zero
        if forced:
            store(adjoint, j, fma(load(solution.outer, link), pull, load(adjoint, j)))
        if operators.gauged:
            pull = pull + load(adjoint, inflows + link)
        store(scratch.link_slope, operators.inner + link, (load(state, j) - load(state, i)) * pull)
    for index in range(len(solution.permeability)):
        slope = dot(operators.conductance_adjoint, index, scratch.link_slope)
        store(scratch.permeability_slope, index, slope * load(solution.permeability, index))
    failure = zero
    for index in range(len(scratch.field)):
        slope = dot(operators.sampling_adjoint, index, scratch.permeability_slope)
        if forced:
            slope = slope + dot(operators.forcing_adjoint, index, adjoint)
        store(scratch.field, index, slope)
        failure = fma(slope, zero, failure)
    return failure


@routine
def _solution(stack: Solution, first: int) -> Solution:
    """For the fields from `first` on. A stack of one serves them all in turn."""
    at = min(first // width(stack.factor), len(stack.factor) - 1)
    return Solution(stack.permeability[at], stack.factor[at], stack.state[at], stack.outer[at])


@Compiled
def differentiate(
    operators: Operators, scratch: Scratch, stack: Solution, slopes: Floats, gradients: Floats
) -> None:
    """Each row of `slopes` times the Jacobian of the solve that `evaluate` left in `stack`."""
    for first in range(0, len(slopes), width(scratch.field)):
        to_lanes(slopes, first, scratch.prediction)
        _differentiate(operators, scratch, _solution(stack, first))
        from_lanes(scratch.field, first, gradients)


@Compiled
def evaluate(
    operators: Operators,
    scratch: Scratch,
    stack: Solution,
    fields: Floats,
    data: Floats,
    precision: Floats,
    misfits: Floats,
    rows: Floats,
) -> None:
    """Fills `rows` with predictions if `misfits` is empty, else with gradients if it has room."""
    predicting = len(misfits) == 0
    for first in range(0, len(fields), width(scratch.field)):
        to_lanes(fields, first, scratch.field)
        solution = _solution(stack, first)
        misfit = _predict(operators, scratch, solution)
        if not predicting:
            misfit = misfit + _misfit(scratch, data, precision)
            if len(rows):
                misfit = misfit + _differentiate(operators, scratch, solution)
        store(scratch.misfit, 0, misfit)
        from_lanes(scratch.prediction if predicting else scratch.field, first, rows)
        for row in range(first, min(first + width(scratch.field), len(fields))):
            value = scratch.misfit[0, row - first]
            failed = not math.isfinite(value)
            if not predicting:
                misfits[row] = math.inf if failed else value
            if failed and len(rows):
                for index in range(rows.shape[1]):
                    rows[row, index] = math.nan if predicting else 0.0
