"""Chooses the method and the tolerance that suit a problem, from its pilot and never a clock."""

import math
from dataclasses import replace

from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.run.blocks import planned_evaluations
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import stream
from elliptic_sfs.run.method import AIM, Method
from elliptic_sfs.run.methods import coupled, multilevel
from elliptic_sfs.run.methods.meshes import over_meshes
from elliptic_sfs.run.methods.registry import METHODS, Tuner
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.run.progress import duration
from elliptic_sfs.run.settings import GOALS
from elliptic_sfs.sampling.cells import BASE

QUICK_SECONDS, CORES = 30.0, 2  # nominal
SETTLED_SHARE = 0.01  # of the posterior sd, in norm
OVERRUN = 2.0  # long runs have heavy-tailed replicates, whose variance a pilot reads low
LEAST_RATIO = 8.0  # of the evaluations of Algorithms 3-4 to those of `coupled`, for one error


def plan_method(run: Run, pilot: Pilot) -> tuple[Pilot, Method]:
    """Settles `run`'s method and tolerance, and tunes that method."""
    notes = []
    if run.settings.method == "auto":
        name, reason = _choose(run, pilot)
        run.settings = run.settings.model_copy(update={"method": name})
        notes.append(method_note(name, reason))
        run.progress.say(notes[0].finding)
    if _may_settle(run, pilot):
        settle(run, pilot, _expected(run, pilot, run.settings.method))
    pilot, method = _tune(run, pilot, METHODS[run.settings.method].tune)
    return replace(pilot, checks=[*notes, *pilot.checks]), method


def settle(run: Run, pilot: Pilot, evaluations: float) -> bool:
    """Give up the default tolerance, if the replicates that it needs would take too long."""
    if not _may_settle(run, pilot) or _seconds(run, evaluations) <= QUICK_SECONDS:
        return False
    run.settled_tol = SETTLED_SHARE * math.sqrt(pilot.variance)
    run.progress.say(settling_note(run).finding)
    return True


def _may_settle(run: Run, pilot: Pilot) -> bool:
    is_free = not (run.settled_tol or any(getattr(run.settings, goal) for goal in GOALS))
    return is_free and SETTLED_SHARE * math.sqrt(pilot.variance) > run.tol


def method_note(name: str, reason: str) -> Check:
    return Check("method", None, True, f"{reason}, so the method is {name!r}.", "")


def settling_note(run: Run) -> Check:
    finding = (
        f"The default tolerance of {run.default_tol:.2g} would take over half a minute, so the run "
        f"settles for {run.tol:.2g}, which is {SETTLED_SHARE:.0%} of the posterior sd."
    )
    return Check("default tolerance", run.tol, True, finding, "")


def ignored_options(method: str, given: list[str]) -> list[Check]:
    """One warning, or none."""
    names = [name for name in METHODS[method].ignores if name in given]
    if not names:
        return []
    finding = f"The method {method!r} ignores {', '.join(names).replace('_', ' ')}."
    options = ", ".join(f"{{{name}}}" for name in names)
    advice = f"Leave out {options}, or use {{method:unbiased}}."
    return [Check("options", len(names), False, finding, advice, Concern.OPTIONS)]


def _choose(run: Run, pilot: Pilot) -> tuple[str, str]:
    """The method, and why."""
    settings = run.settings
    if own := [name for name in METHODS["coupled"].ignores if name in settings.given]:
        return "unbiased", f"The option {own[0].replace('_', ' ')!r} belongs to Algorithms 3-4"
    if pilot.has_edges:
        return "coupled", "The density is zero on part of the space"
    allowed = settings.max_evaluations or math.inf
    if coupled.least_evaluations(run, pilot) > allowed:
        return "pcn", f"{allowed:,} evaluations are too few for any unbiased method"
    needed = multilevel.least_evaluations(run, pilot)
    if needed <= allowed and run.estimand.is_published:
        return "unbiased", "This is the paper's problem"
    bound = "at least"
    if needed <= allowed and _seconds(run, needed) <= QUICK_SECONDS and not settings.replicates:
        # The cells are dear to look at, and pairs of chains can show that it is of no use.
        pairs = coupled.tune_coupled(run, pilot)[1]
        needed = max(needed, LEAST_RATIO * pairs.evaluations(BASE) * pairs.variance / run.tol**2)
    if needed <= allowed and _seconds(run, needed) <= QUICK_SECONDS:
        needed, bound = _expected(run, pilot, "unbiased"), "about"
    if needed > allowed:
        return "coupled", f"Algorithms 3-4 would need {bound} {needed:,.0f} evaluations"
    seconds = _seconds(run, needed)
    name = "unbiased" if seconds <= QUICK_SECONDS else "coupled"
    return name, f"Algorithms 3-4 should take {bound} {duration(max(seconds, 1))} of two cores"


def _tune(run: Run, pilot: Pilot, tuner: Tuner) -> tuple[Pilot, Method]:
    tuned, method = tuner(run, pilot)
    return tuned, over_meshes(run, pilot, method) if run.estimand.meshes else method


def _expected(run: Run, pilot: Pilot, name: str) -> float:
    """The evaluations with which a method should meet the run's goal."""
    listing = METHODS[name]
    method = _tune(run, pilot, listing.sketch or listing.tune)[1]
    size = run.settings.replicates or method.size_for(AIM * run.tol)
    return planned_evaluations(method, method.counts(size, {}, stream(0, "expected")))


def _seconds(run: Run, evaluations: float) -> float:
    """Of a whole run that plans so many for its replicates."""
    return (OVERRUN * evaluations + run.setup_evaluations) * run.estimand.cost / 1e6 / CORES
