import os
from types import SimpleNamespace

import pytest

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


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("memberships", "files", "cores"),
    [
        ("4:cpu,cpuacct:/docker/abc\n0::/", version_1("cpu", 250000), 3),
        ("1:cpu:/", version_1("cpu", -1), 16),
        ("1:cpu:/", version_1("cpu", 6400000), 16),
        ("1:cpu:/job/step", version_1("cpu/job", 400000) | version_1("cpu/job/step", -1), 4),
        ("3:cpuset:/other\n1:cpu:/", version_1("cpu/other", 100000), 16),
        ("0::/", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, 2),
        (None, {}, 16),
    ],
)
def test_the_tightest_cpu_quota_limits_the_cores(monkeypatch, tmp_path, memberships, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(16), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    if memberships:
        files["proc/self/cgroup"] = memberships
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert executors.available_cores(tmp_path) == cores
