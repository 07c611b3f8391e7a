"""What the stages of one run share."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from elliptic_sfs.run.executors import Executor, Job
from elliptic_sfs.run.model import Model
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.run.signals import raise_if_stopped

# The default error for each unknown: 0.02 in the Euclidean norm over the paper's 144.
TOL, TOL_UNKNOWNS = 0.02, 144
BUDGET_MICROSECONDS = 6e8  # nominal: about five minutes of two cores


@dataclass
class Context:
    model: Model
    settings: Settings
    executor: Executor
    progress: Silent
    setup_evaluations: int = 0

    @property
    def tol(self) -> float:
        return self.settings.tol or TOL * max(1, self.model.dimension / TOL_UNKNOWNS) ** 0.5

    @property
    def budget(self) -> float:
        """Evaluations for a run whose goal is the default, or which cannot be trusted."""
        return self.settings.max_evaluations or BUDGET_MICROSECONDS / self.model.cost

    def map(self, job: Job, tasks: Sequence[Any]) -> list[Any]:
        """A pilot's results, in the order of its tasks. Each says how many evaluations it took."""
        results: dict[int, Any] = {}
        with closing(self.executor.run(self.model, job, tasks)) as finished:
            for position, result in finished:
                raise_if_stopped()
                results[position] = result
                self.setup_evaluations += result.evaluations
        return [results[position] for position in range(len(tasks))]
