"""Runs the real command, and measures the whole process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from elliptic_sfs.base.bundled import paper_folder

REFERENCE = np.genfromtxt(paper_folder() / "posterior.csv", delimiter=",", names=True)
LIMIT = np.genfromtxt(paper_folder() / "posterior_mesh_limit.csv", delimiter=",", names=True)


def run_command(*options: object, ranks: int = 0, source: Path | None = None) -> dict:
    """summary.json, with the field, wall and CPU time, and the largest process's peak memory.

    `source` is a folder with another version of the package.
    """
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks else []
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        command = [*launcher, sys.executable, "-m", "elliptic_sfs", "run", *map(str, options)]
        began = time.perf_counter()
        process = subprocess.Popen([*command, "--out", out], stdout=log, stderr=log, cwd=source)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        if status:
            log.seek(0)
            raise SystemExit(log.read())
        return json.loads(Path(out, "summary.json").read_text()) | {
            "field": np.genfromtxt(Path(out, "field.csv"), delimiter=",", names=True),
            "wall": wall,
            "cpu": usage.ru_utime + usage.ru_stime,
            "megabytes": usage.ru_maxrss / 1024,
        }


def error(run: dict) -> float:
    """Of a run on the paper's problem, against the posterior that it aims at."""
    truth = LIMIT if run["settings"]["mesh"] == "limit" else REFERENCE
    return float(np.linalg.norm(run["field"]["mean"] - truth["mean"]))


def rms(values: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
