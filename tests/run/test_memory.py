import math

import pytest

from elliptic_sfs import InputError, solve
from elliptic_sfs.api import inversion
from elliptic_sfs.run.parallel.memory import available_memory, require_memory


@pytest.mark.parametrize(
    ("membership", "path", "limit", "expected"),
    [
        ("0::/job/step", "job/memory.max", "3000000000", 3e9),
        ("0::/job", "job/memory.max", "max", 8_192_000_000),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes", "2000000000", 2e9),
    ],
)
def test_the_least_of_the_machines_and_the_jobs_memory(tmp_path, membership, path, limit, expected):
    assert available_memory(tmp_path) == math.inf
    files = {
        "proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable:   8000000 kB\n",
        "proc/self/cgroup": membership,
        f"sys/fs/cgroup/{path}": limit,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_memory(tmp_path) == expected


def test_the_advice_on_workers_fits():
    with pytest.raises(InputError, match="use at most 3 workers"):
        require_memory(100_000, 64, 6e9)
    require_memory(100_000, 3, 6e9)
    with pytest.raises(InputError, match="on 4 workers"):
        require_memory(100_000, 4, 6e9)


def test_a_run_that_cannot_fit_is_refused_before_it_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(inversion, "available_memory", lambda: 1e8)
    with pytest.raises(InputError, match="use a coarser mesh"):
        solve(out=tmp_path / "out", progress=False)
    assert not (tmp_path / "out").exists()
