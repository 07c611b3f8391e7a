"""One run of any method on any target: pilots, then rounds of blocks until the goal is met."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from elliptic_sfs.base import jit
from elliptic_sfs.base.check import AS_FLAGS, Concern, Spelling
from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.run.blocks import Block, planned_evaluations, run_block, split
from elliptic_sfs.run.checkpoint import Checkpoint
from elliptic_sfs.run.conclusion import conclude
from elliptic_sfs.run.context import BUDGET_MICROSECONDS, Run
from elliptic_sfs.run.draws import posterior_draws
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.run.estimate import Estimate
from elliptic_sfs.run.method import AIM
from elliptic_sfs.run.methods.choice import plan_method, settle
from elliptic_sfs.run.parallel.executors import Executor, LocalExecutor
from elliptic_sfs.run.parallel.signals import raise_if_stopped
from elliptic_sfs.run.pilot.pilot import ModeCheck, run_pilot
from elliptic_sfs.run.progress import Silent, duration
from elliptic_sfs.run.refinement.limit import find_limit, go_to_limit
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.run.state import Setup, State
from elliptic_sfs.sampling.cells import Cell
from elliptic_sfs.sampling.coupling import ChainDrift
from elliptic_sfs.sampling.frame import prior_frame
from elliptic_sfs.sampling.kernels import Kernel

# After such a failure more replicates are of no use, so the run keeps to its budget.
_UNTRUSTED = (Concern.SAMPLER, Concern.MIXING)
COMPILING = "compiling the kernels; this happens once"
FIRMING_ROUNDS = 4  # after which a run that has met its tolerance stops, and warns if it must
MOST_GROWTH = 4  # from one round to the next: one wild replicate should not order a vast run


def estimate(
    estimand: Estimand,
    settings: Settings,
    executor: Executor | None = None,
    progress: Silent | None = None,
    checkpoint: Checkpoint | None = None,
    examine_mode: ModeCheck | None = None,
    spelling: Spelling = AS_FLAGS,
    with_draws: bool = False,
) -> Estimate:
    """Go on from the checkpoint, if there is one. `examine_mode` adds a check of the MAP point."""
    began = time.monotonic()
    stored = checkpoint.load() if checkpoint else None
    if stored:
        settings = settings.resuming(stored.settings)
    progress = progress or Silent()
    run = Run(
        estimand,
        settings.with_preset(),
        executor or LocalExecutor(),
        progress,
        estimand.built_with,
        spelling,
    )
    # One BLAS thread: the workers fill the cores, and sums keep one order.
    with threadpool_limits(1), np.errstate(over="ignore", invalid="ignore"), closing(progress):
        _compile(run)
        if isinstance(stored, State):
            progress.say(f"resuming after {stored.evaluations:,} evaluations")
            state, run.settled_tol = replace(stored, settings=settings.given), stored.settled_tol
            run.setup_evaluations = state.setup_evaluations
            if state.limit:
                go_to_limit(run, state.limit)
        else:
            setup = Setup(settings.given, {}, time.monotonic() - began)
            if stored:
                progress.say("resuming the pilots")
                setup = replace(stored, settings=settings.given)
            with jit.announcing(partial(progress.say, COMPILING)):
                state = _set_up(run, setup, checkpoint, examine_mode)
        while True:
            state = _finish_round(run, state, checkpoint)
            so_far = conclude(run, state) if state.tallies else None
            if so_far and so_far.l2_se > run.tol:
                needed = state.evaluations * (so_far.l2_se / run.tol) ** 2
                if settle(run, state.pilot, needed):
                    state = replace(state, settled_tol=run.settled_tol)
                    so_far = conclude(run, state)
            blocks = _next_round(run, state, so_far)
            if so_far and not blocks:
                return _with_draws(run, state, so_far) if with_draws else so_far
            state = state.with_round(blocks)


def _with_draws(run: Run, state: State, found: Estimate) -> Estimate:
    began = time.monotonic()
    draws = posterior_draws(run, state.pilot, found.evaluations + found.setup_evaluations)
    return replace(
        found,
        draws=draws.points,
        effective_draws=draws.effective,
        setup_evaluations=found.setup_evaluations + draws.evaluations,
        seconds=found.seconds + time.monotonic() - began,
    )


def _set_up(
    run: Run, setup: Setup, checkpoint: Checkpoint | None, examine_mode: ModeCheck | None
) -> State:
    began = time.monotonic() - setup.seconds

    def so_far() -> Setup:
        return Setup(setup.settings, run.journal, time.monotonic() - began)

    run.journal, limit = setup.journal, None
    if checkpoint:
        run.on_step = lambda: checkpoint.save_if_due(so_far())
    try:
        with _saving_on_failure(checkpoint, so_far):
            if run.settings.mesh == "limit":
                limit = run.recall("limit") or run.keep("limit", find_limit(run))
                go_to_limit(run, limit)
            pilot = run_pilot(run, examine_mode)
            run.progress.say("sizing the run")
            pilot, method = plan_method(run, pilot)
    except InputError:
        # Other settings may cure it, and a checkpoint with these would refuse them.
        if checkpoint and not setup.journal:
            checkpoint.path.unlink(missing_ok=True)
        raise
    settings, seconds = setup.settings | {"method": run.settings.method}, time.monotonic() - began
    run.journal = {}
    return State(
        settings,
        pilot,
        method,
        run.setup_evaluations,
        seconds,
        settled_tol=run.settled_tol,
        limit=limit,
    )


@contextmanager
def _saving_on_failure(
    checkpoint: Checkpoint | None, latest: Callable[[], State | Setup]
) -> Iterator[None]:
    try:
        yield
    except BaseException:
        if checkpoint:
            with suppress(RunError):  # the last checkpoint stands, and the first error matters more
                checkpoint.save(latest())
        raise


def _compile(run: Run) -> None:
    """One tiny replicate loads every kernel here, so that forked workers inherit them."""
    density = run.estimand.density(prior_frame(run.estimand.dimension))
    start = np.zeros((1, density.dimension))
    with jit.announcing(partial(run.progress.say, COMPILING)):
        ChainDrift(Kernel(0.5, 0), "z").simulate(
            density, stream(0, "compile"), start, 1, 1, 0, True
        )
    run.setup_evaluations += density.evaluations


def _next_round(run: Run, state: State, so_far: Estimate | None) -> list[Block]:
    """The pilot alone sizes the first round, so stopping there cannot bias the mean."""
    settings, method = run.settings, state.method
    if settings.replicates:
        size = settings.replicates
    elif so_far is None:
        size = method.size_for(AIM * run.tol)
    elif so_far.l2_se <= run.tol:
        # An error bar that rests on a few replicates does not show that the goal is met.
        shaky = any(c.concern == Concern.DOMINANCE and not c.passed for c in so_far.checks)
        if not shaky or state.rounds >= FIRMING_ROUNDS or 2 * state.evaluations > run.budget:
            return []
        size = 2 * state.replicates
    else:
        growth = min((so_far.l2_se / (AIM * run.tol)) ** 2, MOST_GROWTH)
        size = 16 * math.ceil(state.replicates * growth / 16)

    def plan(size: int) -> tuple[dict[Cell, int], float]:
        counts = method.counts(size, state.counts, stream(settings.seed, "cells", state.rounds))
        return counts, planned_evaluations(method, counts)

    if size <= state.replicates:
        return []
    found = so_far.checks if so_far else state.pilot.checks
    trusted = all(check.passed for check in found if check.concern in _UNTRUSTED)
    if settings.max_evaluations or not (settings.replicates or (settings.tol and trusted)):
        room = run.budget - state.evaluations
        # Plans are rough, and the set-up may have had to take all of its own budget.
        room -= float(np.clip(state.setup_evaluations - 0.9 * run.budget, 0, 0.1 * run.budget))
        least = state.replicates + (16 if so_far else run.fewest_replicates)
        if so_far and room < max(run.budget / 10, plan(min(least, size))[1]):
            return []
        while size > least and (cost := plan(size)[1]) > room:
            size = max(
                least, state.replicates + int((size - state.replicates) * 0.98 * room / cost)
            )
    return split(run.estimand, method, state.rounds, plan(size)[0])


def _announce(run: Run, replicates: int, evaluations: float) -> None:
    run.progress.say(f"sampling {replicates:,} replicates")
    microseconds = evaluations * run.estimand.cost
    if microseconds > BUDGET_MICROSECONDS / 2:
        quicker = "--method coupled, or " * (run.settings.method == "unbiased")
        run.progress.say(
            f"that is roughly {duration(microseconds / 1e6)} of one core; "
            f"{quicker}a larger --tol would be quicker"
        )


def _finish_round(run: Run, state: State, checkpoint: Checkpoint | None) -> State:
    positions = state.unfinished
    if not positions:
        return state
    blocks = [state.blocks[position] for position in positions]
    costs = [block.count * state.method.evaluations(block.cell) for block in blocks]
    done: float = state.evaluations
    total = done + sum(costs)
    _announce(run, sum(block.count for block in blocks), sum(costs))
    run.progress.show("sampling", done, total)
    job = partial(run_block, run.settings.seed, state.pilot, state.method)
    if checkpoint:
        checkpoint.save(state)
    latest, seconds = time.monotonic(), sum(costs) * run.estimand.cost / 1e6
    finished = run.executor.run(run.estimand, job, blocks, seconds)
    with _saving_on_failure(checkpoint, lambda: state), closing(finished):
        for index, tally in finished:
            now = time.monotonic()
            state, latest = state.with_block(positions[index], tally, now - latest), now
            raise_if_stopped()
            done += costs[index]
            run.progress.show("sampling", done, total)
            if checkpoint:
                checkpoint.save_if_due(state)
    if checkpoint:
        checkpoint.save(state)
    return state
