"""What the stages of one run share: its goals, its budget, its workers and its journal."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, TypeVar

from elliptic_sfs.base.check import AS_FLAGS, Spelling
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import Executor, Job
from elliptic_sfs.run.parallel.signals import raise_if_stopped
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings

# The default error for each unknown: 0.02 in the Euclidean norm over the paper's 144.
TOL, TOL_UNKNOWNS = 0.02, 144
BUDGET_MICROSECONDS = 6e8  # nominal: about five minutes of two cores
FEWEST_REPLICATES = 64  # for a standard error that the normal quantiles suit
SMALL_BUDGET = 20_000  # evaluations; under it, half as many must do
DEAR_MICROSECONDS = 1000.0  # nominal, for an evaluation

Kept = TypeVar("Kept")


@dataclass
class Run:
    estimand: Estimand
    settings: Settings
    executor: Executor
    progress: Silent
    setup_evaluations: int = 0
    spelling: Spelling = AS_FLAGS  # of the options that advice names
    settled_tol: float | None = None  # in place of a default that would take too long
    # The finished steps of the set-up: each one's result, and the evaluations up to its end.
    journal: dict[str, tuple[Any, int]] = field(default_factory=dict)
    on_step: Callable[[], None] = lambda: None

    @property
    def default_tol(self) -> float:
        return TOL * max(1, self.estimand.dimension / TOL_UNKNOWNS) ** 0.5

    @property
    def tol(self) -> float:
        return self.settings.tol or self.settled_tol or self.default_tol

    @property
    def budget(self) -> float:
        """Evaluations of replicates, if the run's goal is the default or it is not trusted."""
        return self.settings.max_evaluations or BUDGET_MICROSECONDS / self.estimand.cost

    @property
    def room(self) -> float:
        """Evaluations that the set-up may still take. It has a budget only if the user gave one."""
        return max(0, (self.settings.max_evaluations or math.inf) - self.setup_evaluations)

    @property
    def is_small(self) -> bool:
        return (self.settings.max_evaluations or math.inf) < SMALL_BUDGET

    @property
    def is_dear(self) -> bool:
        """Whether even the least run is slow, so that pilots must be frugal."""
        return self.estimand.cost > DEAR_MICROSECONDS

    @property
    def fewest_replicates(self) -> int:
        return FEWEST_REPLICATES // 2 if self.is_small else FEWEST_REPLICATES

    def recall(self, name: str) -> Any:
        """The result of a step that this run finished, perhaps before a stop; or None."""
        result, evaluations = self.journal.get(name, (None, 0))
        self.setup_evaluations = max(self.setup_evaluations, evaluations)
        return result

    def keep(self, name: str, result: Kept, replacing: Sequence[str] = ()) -> Kept:
        """Note a finished step, and forget those that it makes needless."""
        rest = {step: entry for step, entry in self.journal.items() if step not in replacing}
        self.journal = rest | {name: (result, self.setup_evaluations)}
        self.on_step()
        return result

    def map(self, job: Job, tasks: Sequence[Any], evaluations: float) -> list[Any]:
        """A pilot's results, in the order of its tasks. Each says how many evaluations it took.

        `evaluations` is a guess at their total. It decides where they run, which changes no result.
        """
        seconds = evaluations * self.estimand.cost / 1e6
        results: dict[int, Any] = {}
        finished = self.executor.run(self.estimand, job, tasks, seconds)
        with closing(finished), closing(self.progress):
            self.progress.show("pilot", 0, evaluations)
            for position, result in finished:
                raise_if_stopped()
                results[position] = result
                self.setup_evaluations += result.evaluations
                self.progress.show("pilot", evaluations * len(results) / len(tasks), evaluations)
        return [results[position] for position in range(len(tasks))]
