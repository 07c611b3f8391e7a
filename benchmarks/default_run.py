"""The default run on the paper's problem: its time, memory, error and cost for each evaluation."""

import argparse
import subprocess
import sys
import time
import timeit
from functools import partial

import numpy as np
from commands import REFERENCE, error, rms, run_command
from forward import ORDERINGS, best_microseconds, create_peer, paper_flow


def evaluation_and_peer(seed: int) -> tuple[float, float]:
    """Mean microseconds of both, on one core. The peer is timed just before and just after."""
    flow, points = paper_flow(12)
    solves = [partial(create_peer(flow, points, name), REFERENCE["mean"]) for name in ORDERINGS]
    solve = solves[np.argmin(best_microseconds(solves, 0.3))]
    before = timeit.timeit(solve, number=8000)
    run = run_command("--workers", 1, "--seed", seed)
    peer = (before + timeit.timeit(solve, number=8000)) / 16000
    return 1e6 * run["sampling_seconds"] / run["evaluations"], 1e6 * peer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    run_command("--tol", 1)  # compiles

    print("| Run | Seeds | Process, s | Peak MB | Standard error | True error | Evaluations x MSE "
          "| Worst sd error | Warned |")  # fmt: skip
    print("|---" * 9 + "|")
    for options, count in (
        ((), len(seeds)),
        (("--method", "coupled", "--tol", 0.005), len(seeds)),
        (("--method", "pcn", "--frame", "laplace", "--kernel", "pcn", "--tol", 0.05), 3),
    ):
        runs = [run_command(*options, "--seed", seed) for seed in seeds[:count]]
        true = rms([error(run) for run in runs])
        print(
            f"| `{' '.join(map(str, ('run', *options)))}` | {len(runs)} "
            f"| {np.median([run['wall'] for run in runs]):.1f} "
            f"| {max(run['megabytes'] for run in runs):.0f} "
            f"| {rms([run['l2_se'] for run in runs]):.3g} | {true:.3g} "
            f"| {np.mean([run['evaluations'] for run in runs]) * true**2:,.0f} "
            f"| {max(np.abs(run['field']['sd'] / REFERENCE['sd'] - 1).max() for run in runs):.1%} "
            f"| {sum(bool(run['warnings']) for run in runs)} |",
            flush=True,
        )

    ours, peers = zip(*(evaluation_and_peer(seed) for seed in range(5)), strict=True)
    print(
        f"\nOne evaluation, all in: {np.median(ours):.2f} us; the peer: {np.median(peers):.0f} us"
    )
    print(f"Ratios: {np.round(np.sort(np.divide(peers, ours)), 1)}")

    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "elliptic_sfs", "--help"], capture_output=True, check=True
    )
    print(f"--help: {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    main()
