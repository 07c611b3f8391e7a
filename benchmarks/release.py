"""Whole commands against those of an earlier commit, in turns, with the same libraries.

Run `python benchmarks/release.py` in a clone, on an idle machine.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from commands import run_command

ROOT = Path(__file__).parents[1]
RUNS = ("", "--method coupled --tol 0.01")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="9eba297")
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    print("| Run | Earlier, s | Now, s | Ratio of the medians | Least and most for one seed |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sources = Path(folder), ROOT
        for options in RUNS:
            walls = [
                [run_command(*options.split(), "--seed", seed, source=at)["wall"] for at in sources]
                for seed in (0, *range(arguments.seeds))
            ][1:]  # the first turn compiles
            (earlier, now), ratios = np.median(walls, axis=0), np.divide(*np.transpose(walls))
            print(
                f"| `{f'run {options}'.strip()}` | {earlier:.2f} | {now:.2f} | {earlier / now:.2f} "
                f"| {ratios.min():.2f} to {ratios.max():.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
