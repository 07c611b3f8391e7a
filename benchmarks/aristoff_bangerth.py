"""Posterior means of theta = exp(u) on the Aristoff-Bangerth benchmark, beside the published ones.

    python benchmarks/aristoff_bangerth.py TABLE.csv FOLDER [FOLDER ...]

TABLE.csv has the columns k, mean and two_sigma. Each folder holds a run on data/aristoff-bangerth.
"""

import argparse
from pathlib import Path

import numpy as np

from elliptic_sfs import Result

WELL_DETERMINED = 1e-3  # two_sigma over mean, in the published table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    options = parser.parse_args()
    table = np.genfromtxt(options.table, delimiter=",", names=True)
    published, published_se = table["mean"], table["two_sigma"] / 2
    firm = table["two_sigma"] / published < WELL_DETERMINED
    results = [Result.load(folder) for folder in options.folders]

    print(
        "| Method | Seconds | Evaluations | Worst of the 26 | Their worst gap, in standard errors "
        "| Of the other 38, more than 3 off | Warnings |\n" + "|---" * 7 + "|"
    )
    for result in results:
        found = result.estimate
        value, se = found.quantities["permeability"]
        gaps = np.abs(value - published) / np.hypot(se, published_se)
        print(
            f"| {found.method} | {found.seconds:.0f} | {found.evaluations:,} "
            f"| {np.abs(value / published - 1)[firm].max():.2%} | {gaps[firm].max():.1f} "
            f"| {', '.join(map(str, np.flatnonzero(~firm & (gaps > 3)))) or 'none'} "
            f"| {', '.join(check.name for check in found.checks if not check.passed)} |"
        )

    value, se = results[0].estimate.quantities["permeability"]
    gaps = (value - published) / np.hypot(se, published_se)
    cells = [
        f"{k}{'*' * int(firm[k])} | {published[k]:.5g} "
        f"| {value[k]:.5g} ± {se[k]:.2g} | {gaps[k]:+.1f}"
        for k in range(64)
    ]
    print("\n" + "| Zone | Published | Ours | Gap " * 2 + "|\n" + "|---" * 8 + "|")
    for left, right in zip(cells[:32], cells[32:], strict=True):
        print(f"| {left} | {right} |")


if __name__ == "__main__":
    main()
