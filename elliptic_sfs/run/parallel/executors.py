"""Ways to run independent tasks. None of them can change a task's result."""

import itertools
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.limits import group_limits
from elliptic_sfs.run.parallel.signals import STOP_SIGNALS

MOST_WORKERS = 1024
BRIEF_SECONDS = 0.2  # tasks this short end before workers would repay their start
Job = Callable[[Estimand, Any], Any]
Finished = Generator[tuple[int, Any], None, None]


class Executor(Protocol):
    def run(self, estimand: Estimand, job: Job, tasks: Sequence[Any], seconds: float) -> Finished:
        """Start the tasks in order, and yield each one's position and result as it ends.

        `seconds` is a guess at their total on one core.
        """
        ...


def available_cores(root: Path = Path("/")) -> int:
    """Those this process may use, within any quota of a container or a batch job."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    quotas = group_limits(root, "cpu", ["max"], ["cfs_quota_us", "cfs_period_us"])
    return min([cores, *(math.ceil(quota[0] / quota[-1]) for quota in quotas)])


class LocalExecutor:
    """Forked processes, which inherit the model; threads where forking is not safe."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and not 1 <= workers <= MOST_WORKERS:
            raise InputError(f"workers = {workers}: must be from 1 to {MOST_WORKERS}")
        self.workers = workers or available_cores()
        self.forks = sys.platform == "linux" and not multiprocessing.current_process().daemon
        self._trusts_guesses = True  # the cost of a user's function may be far above its guess

    def run(self, estimand: Estimand, job: Job, tasks: Sequence[Any], seconds: float) -> Finished:
        workers = min(self.workers, len(tasks))
        brief = seconds < BRIEF_SECONDS and self._trusts_guesses
        if brief or workers <= 1:
            began = time.monotonic()
            yield from enumerate(map(partial(job, estimand), tasks))
            if brief and time.monotonic() - began > 5 * BRIEF_SECONDS:
                self._trusts_guesses = False
        elif self.forks:
            yield from in_processes(partial(job, estimand), tasks, workers)
        else:
            with futures.ThreadPoolExecutor(workers) as pool:
                yield from _as_finished(pool, partial(job, estimand), tasks, workers)


def _as_finished(
    pool: futures.Executor, work: Callable[[Any], Any], tasks: Sequence[Any], workers: int
) -> Finished:
    waiting = enumerate(tasks)
    running: dict[futures.Future[Any], int] = {}
    while True:
        with warnings.catch_warnings():
            # The other threads of this process, a notebook's for one, never touch the model.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            for position, task in itertools.islice(waiting, 2 * workers - len(running)):
                running[pool.submit(work, task)] = position
        if not running:
            return
        for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def in_processes(work: Callable[[Any], Any], tasks: Sequence[Any], workers: int) -> Finished:
    # Workers exit when this pipe closes, whether this process closes it or is killed.
    lifeline = os.pipe()
    context = multiprocessing.get_context("fork")
    pool = futures.ProcessPoolExecutor(workers, context, _start_worker, (work, *lifeline))
    try:
        yield from _as_finished(pool, _do_work, tasks, workers)
        pool.shutdown()
    except BrokenProcessPool:
        raise RunError("a worker was killed, perhaps for lack of memory; try fewer") from None
    finally:
        for end in lifeline:
            os.close(end)
        pool.shutdown(wait=False)


_work: Callable[[Any], Any]


def _start_worker(work: Callable[[Any], Any], lifeline: int, parents_end: int) -> None:
    global _work
    _work = work
    os.close(parents_end)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)

    def exit_with_parent() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _do_work(task: Any) -> Any:
    return _work(task)
