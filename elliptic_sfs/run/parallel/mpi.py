"""Runs tasks on MPI ranks. Rank 0 plans, hands out tasks and writes; every rank computes."""

import pickle
import queue
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import Finished, Job
from elliptic_sfs.run.parallel.signals import Stopped, raise_if_stopped

POLL_SECONDS = 0.001
GRACE_SECONDS = 3.0  # for ranks to finish their tasks before the job is aborted


def _attempt(work: Callable[[], Any], rank: int) -> Any:
    """The result, or the error in a form that can be sent and shown."""
    try:
        return work()
    except (InputError, RunError, Stopped) as error:
        return error
    except Exception:
        return RunError(f"rank {rank} failed:\n{traceback.format_exc()}")


class MpiExecutor:
    """Rank 0's side. Its own tasks run in a thread, so that the others never wait on them."""

    build_estimand: Callable[[], Estimand]  # picklable; how each other rank makes its own model

    def __init__(self, world: Any) -> None:
        self._world = world
        # A signal that lands inside a plain Queue can leave its lock held for good.
        self._own_results: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._busy: dict[int, int] = {}  # rank -> position of its task

    def run(self, estimand: Estimand, job: Job, tasks: Sequence[Any], seconds: float) -> Finished:
        # Rank 0 comes last, since it also has results to gather.
        idle = deque([*range(1, self._world.size), 0])
        waiting = deque(enumerate(tasks))
        packed, informed = pickle.dumps((self.build_estimand, job)), set()
        while waiting or self._busy:
            while waiting and idle:
                rank = idle.popleft()
                self._busy[rank], task = waiting.popleft()
                if rank == 0:
                    threading.Thread(
                        target=self._work, args=(estimand, job, task), daemon=True
                    ).start()
                else:
                    self._world.send((None if rank in informed else packed, task), rank)
                    informed.add(rank)
            rank, result = self._receive(float("inf"))
            if isinstance(result, BaseException):
                self._busy.pop(rank, None)
                raise result
            idle.append(rank)
            yield self._busy.pop(rank), result

    def _work(self, estimand: Estimand, job: Job, task: Any) -> None:
        self._own_results.put((0, _attempt(lambda: job(estimand, task), 0)))

    def _receive(self, deadline: float) -> tuple[int, Any]:
        while time.monotonic() < deadline:
            if deadline == float("inf"):
                raise_if_stopped()
            # The first probe may only prompt the library to make progress.
            if message := self._world.improbe() or self._world.improbe():
                return message.recv()
            try:
                return self._own_results.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
        raise TimeoutError

    def close(self, status: int) -> None:
        """Let every rank exit with `status`, or abort the job if one is slow to finish."""
        deadline = time.monotonic() + GRACE_SECONDS
        try:
            while self._busy:
                self._busy.pop(self._receive(deadline)[0], None)
        except TimeoutError:
            self._world.Abort(status or 1)
        for rank in range(1, self._world.size):
            self._world.send(status, rank)


def serve(world: Any) -> int:
    """The other ranks' side: do tasks until rank 0 sends the exit status."""
    estimand: Estimand | None = None
    job: Job

    def work(packed: bytes | None, task: Any) -> Any:
        nonlocal estimand, job
        if packed is not None:
            build_estimand, job = pickle.loads(packed)
            estimand = estimand or build_estimand()
            threadpool_limits(1)
        raise_if_stopped()
        assert estimand is not None
        return job(estimand, task)

    while True:
        try:
            idle_since = time.monotonic()
            # A blocking receive would spin, and take a core from a rank that has work.
            while not (message := world.improbe(source=0)):
                time.sleep(POLL_SECONDS / (10 if time.monotonic() - idle_since < 0.02 else 1))
            order = message.recv()
            if isinstance(order, int):
                return order
            world.send((world.rank, _attempt(lambda: work(*order), world.rank)), 0)  # noqa: B023
        except Stopped as signal:
            world.send((world.rank, signal), 0)
