"""What the stages of one run share."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from elliptic_sfs.base.check import AS_FLAGS, Spelling
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import Executor, Job
from elliptic_sfs.run.parallel.signals import raise_if_stopped
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings

# The default error for each unknown: 0.02 in the Euclidean norm over the paper's 144.
TOL, TOL_UNKNOWNS = 0.02, 144
BUDGET_MICROSECONDS = 6e8  # nominal: about five minutes of two cores


@dataclass
class Run:
    estimand: Estimand
    settings: Settings
    executor: Executor
    progress: Silent
    setup_evaluations: int = 0
    spelling: Spelling = AS_FLAGS  # of the options that advice names

    @property
    def tol(self) -> float:
        return self.settings.tol or TOL * max(1, self.estimand.dimension / TOL_UNKNOWNS) ** 0.5

    @property
    def budget(self) -> float:
        """Evaluations for a run whose goal is the default, or which cannot be trusted."""
        return self.settings.max_evaluations or BUDGET_MICROSECONDS / self.estimand.cost

    def map(self, job: Job, tasks: Sequence[Any], evaluations: float) -> list[Any]:
        """A pilot's results, in the order of its tasks. Each says how many evaluations it took.

        `evaluations` is a guess at their total. It decides where they run, which changes no result.
        """
        seconds = evaluations * self.estimand.cost / 1e6
        results: dict[int, Any] = {}
        with closing(self.executor.run(self.estimand, job, tasks, seconds)) as finished:
            for position, result in finished:
                raise_if_stopped()
                results[position] = result
                self.setup_evaluations += result.evaluations
        return [results[position] for position in range(len(tasks))]
