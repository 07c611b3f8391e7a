"""Whole runs on the paper's problem: their time, memory, error and cost for each evaluation."""

import argparse
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from commands import REFERENCE, error, rms, run_command
from forward import ORDERINGS, best_microseconds, create_peer, paper_flow

from elliptic_sfs import solve
from elliptic_sfs.run.pilot import pilot

COMMAND = (sys.executable, "-m", "elliptic_sfs")
RUNS = {  # options -> the most seeds
    "": None,
    "--method coupled --tol 0.01": None,
    "--mesh limit --method unbiased --tol 0.02": 5,
    "--mesh limit --method coupled --tol 0.02": 5,
}


def show_runs(options: str, seeds: range) -> float:
    """Prints a row, and returns its median wall time."""
    runs = [run_command(*options.split(), "--seed", seed) for seed in seeds]
    wall, true = float(np.median([run["wall"] for run in runs])), rms([error(r) for r in runs])
    print(
        f"| `{f'run {options}'.strip()}` | {len(runs)} | {wall:.1f} "
        f"| {np.median([run['cpu'] for run in runs]):.1f} "
        f"| {max(run['megabytes'] for run in runs):.0f} "
        f"| {rms([run['l2_se'] for run in runs]):.3g} | {true:.3g} "
        f"| {np.mean([run['evaluations'] for run in runs]) * true**2:,.0f} "
        f"| {np.mean([run['setup_evaluations'] for run in runs]):,.0f} "
        f"| {sum(bool(run['warnings']) for run in runs)} |",
        flush=True,
    )
    return wall


def mesh_estimate_seconds(seed: int) -> float:
    """CPU time for the step that gives `mesh_bias`, which runs on one core."""
    step, times = pilot.given_mesh_error, []

    def timed(*arguments: object) -> object:
        began = time.process_time()
        found = step(*arguments)
        times.append(time.process_time() - began)
        return found

    with mock.patch.object(pilot, "given_mesh_error", timed):
        solve(method="coupled", tol=1, seed=seed, workers=1, progress=False)
    return sum(times)


def evaluation_and_peer(seed: int) -> tuple[float, float]:
    """Mean microseconds of both, on one core. The peer is timed just before and just after."""
    flow, points = paper_flow(12)
    solves = [partial(create_peer(flow, points, name), REFERENCE["mean"]) for name in ORDERINGS]
    fastest = solves[np.argmin(best_microseconds(solves, 0.3))]
    before = timeit.timeit(fastest, number=8000)
    run = run_command("--workers", 1, "--seed", seed)
    peer = (before + timeit.timeit(fastest, number=8000)) / 16000
    return 1e6 * run["sampling_seconds"] / run["evaluations"], 1e6 * peer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    run_command("--tol", 1)  # compiles

    print(
        "| Run | Seeds | Process, s | CPU, s | Peak MB | Standard error | True error "
        "| Evaluations x MSE | Set-up | Warned |"
    )
    print("|---" * 10 + "|")
    walls = [show_runs(options, seeds[:most]) for options, most in RUNS.items()]
    seconds = np.median([mesh_estimate_seconds(seed) for seed in seeds[:5]])
    share = seconds / (walls[0] - seconds)
    print(f"\nEstimating mesh_bias takes {seconds:.2f} s, which adds {share:.0%} to `run`.")
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site")
        began = time.perf_counter()
        subprocess.run([*COMMAND, "init", site], capture_output=True, check=True)
        run = run_command(site / "problem.toml")
        wall = time.perf_counter() - began
    print(f"`init`, then `run`: {wall:.1f} s, {run['cpu']:.1f} s of CPU, with {run['method']}.")

    ours, peers = zip(*(evaluation_and_peer(seed) for seed in seeds[:5]), strict=True)
    print(
        f"\nOne evaluation, all in: {np.median(ours):.2f} us; the peer: {np.median(peers):.0f} us"
    )
    print(f"Ratios: {np.round(np.sort(np.divide(peers, ours)), 1)}")

    began = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], capture_output=True, check=True)
    print(f"--help: {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    main()
