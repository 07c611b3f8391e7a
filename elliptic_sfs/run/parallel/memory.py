"""Refuses a run that cannot fit in memory, before it takes any."""

import contextlib
import math
import re
from pathlib import Path

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run.parallel.limits import group_limits

# Bytes, a little under what runs were measured to take, so that one that would fit is not refused.
START, LEADER, WORKER = 2e8, 2.7e4, 1e4  # the last two are for each unknown


def available_memory(root: Path = Path("/")) -> float:
    """Bytes, within any limit of a container or a batch job; infinity if nothing says."""
    limits = [first for first, *_ in group_limits(root, "memory", ["max"], ["limit_in_bytes"])]
    with contextlib.suppress(OSError):
        text = (root / "proc/meminfo").read_text()
        limits += [1024 * int(kb) for kb in re.findall(r"^MemAvailable:\s+(\d+)", text, re.M)]
    return min(limits, default=math.inf)


def require_memory(unknowns: int, workers: int, available: float) -> None:
    def needed(count: int) -> float:
        return START + unknowns * (LEADER + count * WORKER)

    if needed(workers) <= available:
        return
    fewer = int((available - needed(0)) / (unknowns * WORKER))
    cure = f"use at most {fewer} workers" if fewer > 0 else "use a coarser mesh, or ask for more"
    raise InputError(
        f"{unknowns:,} unknowns on {workers} worker{'s' * (workers > 1)} need about "
        f"{needed(workers) / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is free; {cure}"
    )
