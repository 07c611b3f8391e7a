import os
from types import SimpleNamespace

from elliptic_sfs.run.parallel import executors


def test_brief_tasks_skip_the_workers_until_some_prove_slow(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(executors, "time", clock)
    executor = executors.LocalExecutor(2)

    def job(estimand, seconds):
        clock.now += seconds
        return os.getpid()

    def place(seconds, guess):
        processes = dict(executor.run(None, job, [seconds, 0], guess)).values()
        return "here" if os.getpid() in processes else "workers"

    stages = [(0.1, 0.01), (0.1, 100), (60, 0.01), (0.1, 0.01)]
    assert [place(*stage) for stage in stages] == ["here", "workers", "here", "workers"]
