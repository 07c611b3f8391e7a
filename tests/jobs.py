"""Real `elliptic-sfs run` processes, on a problem small enough to start many times."""

import json
import os
import signal
import subprocess
import sys
import time
import zipfile

PROBLEM = """
[mesh]
nodes = [5, 5]
[source]
constant = 10.0
[[boundary]]
where = "all"
pressure = 0.0
[prior]
kernel = "exponential"
mean = 0.5
variance = 0.5
length = 0.5
[observations]
file = "wells.csv"
noise_sd = 0.05
"""
WELLS = "x,y,value\n0.25,0.25,0.30\n0.5,0.5,0.52\n0.7,0.3,0.28\n0.3,0.75,0.41\n"
QUICK = ("--method", "unbiased", "--replicates", "64")
LONG = ("--method", "unbiased", "--replicates", "6000")  # several checkpoints' worth
ENDLESS = ("--method", "pcn", "--replicates", "1000000")


def write_problem(folder):
    (folder / "wells.csv").write_text(WELLS)
    (folder / "problem.toml").write_text(PROBLEM)
    return folder / "problem.toml"


def start(problem, out, *options, ranks=0, prelude="", env=None):
    """`prelude` is Python that each process runs first, to arrange a failure."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
    program = f"{prelude}\nfrom elliptic_sfs.cli.app import main\nmain()"
    return subprocess.Popen(
        [*launcher, sys.executable, "-c", program, "run", problem, "--out", out, *options],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
        start_new_session=True,
    )


def finish(process, status=0):
    """Standard error, once every process that holds the pipes has gone."""
    try:
        _, errors = process.communicate(timeout=240)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert status is None or process.returncode == status, errors
    return errors


def run(*arguments, status=0, **options):
    return finish(start(*arguments, **options), status)


def finished_blocks(out):
    if not (out / "checkpoint.zip").exists():
        return 0
    with zipfile.ZipFile(out / "checkpoint.zip") as archive:
        state = json.loads(archive.read("state.json"))["state"]["fields"]
    return state["summed"] + len(state["waiting"]["pairs"]) if "summed" in state else 0


def wait_for_progress(process, out, beyond=0):
    while finished_blocks(out) <= beyond:
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.02)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def summary(out):
    return json.loads((out / "summary.json").read_text())
