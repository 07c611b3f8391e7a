"""What the stages of one run share."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from elliptic_sfs.run.executors import Executor, Job, LocalExecutor
from elliptic_sfs.run.model import Model
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.run.signals import raise_if_stopped

# The default error for each unknown: 0.02 in the Euclidean norm over the paper's 144.
TOL, TOL_UNKNOWNS = 0.02, 144
BUDGET_MICROSECONDS = 6e8  # nominal: about five minutes of two cores
BRIEF_SECONDS = 0.2  # a stage this short ends before workers would repay their start


@dataclass
class Context:
    model: Model
    settings: Settings
    executor: Executor
    progress: Silent
    setup_evaluations: int = 0
    dearer_than_it_says: bool = False  # the cost of a user's function is only a guess

    @property
    def tol(self) -> float:
        return self.settings.tol or TOL * max(1, self.model.dimension / TOL_UNKNOWNS) ** 0.5

    @property
    def budget(self) -> float:
        """Evaluations for a run whose goal is the default, or which cannot be trusted."""
        return self.settings.max_evaluations or BUDGET_MICROSECONDS / self.model.cost

    def map(self, job: Job, tasks: Sequence[Any], evaluations: float) -> list[Any]:
        """A pilot's results, in the order of its tasks. Each says how many evaluations it took.

        `evaluations` is a guess at their total. It decides where they run, which changes no result.
        """
        brief = evaluations * self.model.cost < 1e6 * BRIEF_SECONDS and not self.dearer_than_it_says
        brief &= isinstance(self.executor, LocalExecutor)  # ranks are running already
        executor, began = LocalExecutor(1) if brief else self.executor, time.monotonic()
        results: dict[int, Any] = {}
        with closing(executor.run(self.model, job, tasks)) as finished:
            for position, result in finished:
                raise_if_stopped()
                results[position] = result
                self.setup_evaluations += result.evaluations
        self.dearer_than_it_says |= brief and time.monotonic() - began > 5 * BRIEF_SECONDS
        return [results[position] for position in range(len(tasks))]
