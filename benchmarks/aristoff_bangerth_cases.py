"""Compares data/aristoff-bangerth with the authors' ten forward cases and their measurements.

FOLDER holds their numbers, which are not distributed with this project: z_hat.txt, and with one
case a row, test_theta.txt, test_z.txt, test_loglikelihood.txt and test_logprior.txt.
The exit status is 1 if a difference is past its limit.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.posterior import create_posterior

PROBLEM = Path(__file__).parents[1] / "data" / "aristoff-bangerth" / "problem.toml"
FILES = ("z_hat", "test_theta", "test_z", "test_loglikelihood", "test_logprior")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--solver", choices=("native", "dolfinx"), default="native")
    options = parser.parse_args()
    try:
        measured, theta, predicted, log_likelihood, log_prior = (
            np.loadtxt(options.folder / f"{name}.txt") for name in FILES
        )
    except OSError as error:
        parser.error(f"{error} See --help for the files that FOLDER must hold.")

    problem, fields = load_problem(PROBLEM), np.log(theta)
    posterior, prior = create_posterior(problem, options.solver), problem.prior
    in_theta = np.sum(-((fields - prior.mean) ** 2) / (2 * prior.variances) - fields, axis=1)
    ratios = posterior.log_likelihood(fields, False)[0] / log_likelihood
    rows = [
        ("Measurements", problem.pressures.values - measured, 1e-9),
        ("Predictions", posterior.solver.predict(fields) - predicted, 1e-9),
        ("Log-likelihood, relative", ratios - 1, 1e-8),
        ("Log-prior, from the first case", in_theta - in_theta[0] - log_prior, 1e-8),
    ]
    print("| Quantity | Largest difference | Limit |\n|---|---|---|")
    for name, differences, limit in rows:
        print(f"| {name} | {np.abs(differences).max():.2g} | {limit:g} |")
    if not all(np.abs(differences).max() <= limit for _, differences, limit in rows):
        sys.exit("A difference is past its limit.")


if __name__ == "__main__":
    main()
