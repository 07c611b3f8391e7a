"""One run of any method on any target: pilots, then rounds of blocks until the goal is met."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from elliptic_sfs import jit
from elliptic_sfs.arrays import Floats
from elliptic_sfs.errors import RunError
from elliptic_sfs.run.blocks import Block, planned_evaluations, run_block, split
from elliptic_sfs.run.checkpoint import Checkpoint
from elliptic_sfs.run.conclusion import conclude
from elliptic_sfs.run.context import BUDGET_MICROSECONDS, Context
from elliptic_sfs.run.coupled import tune_coupled
from elliptic_sfs.run.estimate import Check, Estimate
from elliptic_sfs.run.executors import Executor, LocalExecutor
from elliptic_sfs.run.importance import cover_target, tune_importance
from elliptic_sfs.run.method import Method
from elliptic_sfs.run.model import Model, stream
from elliptic_sfs.run.multilevel import tune_single, tune_unbiased
from elliptic_sfs.run.pilot import Pilot, run_pilot
from elliptic_sfs.run.progress import Silent, duration
from elliptic_sfs.run.reference import tune_reference
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.run.signals import raise_if_stopped
from elliptic_sfs.run.state import State
from elliptic_sfs.sampling.coupling import ChainDrift
from elliptic_sfs.sampling.frame import prior_frame
from elliptic_sfs.sampling.kernels import Kernel

_TUNERS: dict[str, Callable[[Context, Pilot], Method]] = {
    "unbiased": tune_unbiased,
    "single": tune_single,
    "pcn": tune_reference,
    "coupled": tune_coupled,
    "importance": tune_importance,
}
# Failed checks that more replicates cure, or that are about the model and not the computation.
_NO_BAR_TO_MORE = ("tolerance", "dominance", "sd", "ESS", "data fit", "tails")
AIM = 0.95  # of the tolerance, so that most rounds are the last
FIRMING_ROUNDS = 4  # after which a run that has met its tolerance stops, and warns if it must
MOST_GROWTH = 4  # from one round to the next: one wild replicate should not order a vast run


def estimate(
    model: Model,
    settings: Settings,
    executor: Executor | None = None,
    progress: Silent | None = None,
    checkpoint: Checkpoint | None = None,
    examine_mode: Callable[[Floats], Check] | None = None,
) -> Estimate:
    """Go on from the checkpoint, if there is one. `examine_mode` adds a check of the MAP point."""
    began = time.monotonic()
    state = checkpoint.load() if checkpoint else None
    if state:
        settings = settings.resuming(state.settings)
        state = replace(state, settings=settings.given)
    progress = progress or Silent()
    context = Context(model, settings.with_preset(), executor or LocalExecutor(), progress)
    # One BLAS thread: the workers fill the cores, and sums keep one order.
    with threadpool_limits(1), np.errstate(over="ignore", invalid="ignore"), closing(progress):
        _compile(context)
        if state:
            progress.say(f"resuming after {state.evaluations:,} evaluations")
        else:
            pilot = run_pilot(context, examine_mode)
            if settings.method == "importance":
                pilot = cover_target(context, pilot)
            progress.say("sizing the run")
            method = _TUNERS[settings.method](context, pilot)
            seconds = time.monotonic() - began
            state = State(settings.given, pilot, method, context.setup_evaluations, seconds)
        while True:
            state = _finish_round(context, state, checkpoint)
            so_far = conclude(context, state) if state.tallies else None
            blocks = _next_round(context, state, so_far)
            if so_far and not blocks:
                return so_far
            state = state.with_round(blocks)


def _compile(context: Context) -> None:
    """One tiny replicate loads every kernel here, so that forked workers inherit them."""
    density = context.model.density(prior_frame(context.model.dimension))
    start = np.zeros((1, density.dimension))
    with jit.announcing(partial(context.progress.say, "compiling the kernels; this happens once")):
        ChainDrift(Kernel(0.5, 0), "z").simulate(
            density, stream(0, "compile"), start, 1, 1, 0, True
        )
    context.setup_evaluations += density.evaluations


def _next_round(context: Context, state: State, so_far: Estimate | None) -> list[Block]:
    """The pilot alone sizes the first round, so stopping there cannot bias the mean."""
    settings, method = context.settings, state.method
    if settings.replicates:
        size = settings.replicates
    elif so_far is None:
        size = method.size_for(AIM * context.tol)
    elif so_far.l2_se <= context.tol:
        # An error bar that rests on a few replicates does not show that the goal is met.
        shaky = any(check.name == "dominance" and not check.passed for check in so_far.checks)
        if not shaky or state.rounds >= FIRMING_ROUNDS or 2 * state.evaluations > context.budget:
            return []
        size = 2 * state.replicates
    else:
        growth = min((so_far.l2_se / (AIM * context.tol)) ** 2, MOST_GROWTH)
        size = 16 * math.ceil(state.replicates * growth / 16)

    def plan(size: int) -> tuple[dict[tuple[int, int], int], float]:
        counts = method.counts(size, state.counts, stream(settings.seed, "cells", state.rounds))
        return counts, planned_evaluations(method, counts)

    if size <= state.replicates:
        return []
    found = so_far.checks if so_far else state.pilot.checks
    trusted = all(check.passed for check in found if check.name not in _NO_BAR_TO_MORE)
    if settings.max_evaluations or not (settings.replicates or (settings.tol and trusted)):
        room = context.budget - state.evaluations
        if so_far and room < context.budget / 10:
            return []
        least = state.replicates + (16 if so_far else 64)
        while size > least and (cost := plan(size)[1]) > room:
            size = max(
                least, state.replicates + int((size - state.replicates) * 0.98 * room / cost)
            )
    return split(context.model, method, state.rounds, plan(size)[0])


def _announce(context: Context, replicates: int, evaluations: float) -> None:
    context.progress.say(f"sampling {replicates:,} replicates")
    microseconds = evaluations * context.model.cost
    if microseconds > BUDGET_MICROSECONDS / 2:
        quicker = "--method coupled, or " * (context.settings.method == "unbiased")
        context.progress.say(
            f"that is roughly {duration(microseconds / 1e6)} of one core; "
            f"{quicker}a larger --tol would be quicker"
        )


def _finish_round(context: Context, state: State, checkpoint: Checkpoint | None) -> State:
    positions = state.unfinished
    if not positions:
        return state
    blocks = [state.blocks[position] for position in positions]
    costs = [block.count * state.method.evaluations(block.cell) for block in blocks]
    done: float = state.evaluations
    total = done + sum(costs)
    _announce(context, sum(block.count for block in blocks), sum(costs))
    context.progress.show(done, total)
    job = partial(run_block, context.settings.seed, state.pilot, state.method)
    if checkpoint:
        checkpoint.save(state)
    latest = time.monotonic()
    try:
        with closing(context.executor.run(context.model, job, blocks)) as finished:
            for index, tally in finished:
                now = time.monotonic()
                state, latest = state.with_block(positions[index], tally, now - latest), now
                raise_if_stopped()
                done += costs[index]
                context.progress.show(done, total)
                if checkpoint:
                    checkpoint.save_if_due(state)
    except BaseException:
        if checkpoint:
            with suppress(RunError):  # the last checkpoint stands, and the first error matters more
                checkpoint.save(state)
        raise
    if checkpoint:
        checkpoint.save(state)
    return state
