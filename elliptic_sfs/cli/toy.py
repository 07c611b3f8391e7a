"""`elliptic-sfs toy`: the paper's four small models, beside their true moments."""

import json
from typing import Annotated, Any

import typer

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.cli.inputs import warn

TOL = 0.01
MAX_EVALUATIONS = 10**8
PAPER_REPLICATES = 1000


def toy(
    name: Annotated[str, typer.Argument(help="gaussian, mixture, logistic or double-well.")],
    seed: int = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    method: Annotated[
        str | None, typer.Option(help="importance (default), unbiased, single, pcn or coupled.")
    ] = None,
    tol: Annotated[
        float | None, typer.Option(help=f"Euclidean standard error of the mean. Default: {TOL}.")
    ] = None,
    replicates: Annotated[int | None, typer.Option(help="In place of --tol.")] = None,
    frame: Annotated[
        str | None, typer.Option(help="fitted (default), laplace or identity.")
    ] = None,
    drift: Annotated[str | None, typer.Option(help="auto (default), gradient or z.")] = None,
    preset: Annotated[str | None, typer.Option(help="paper: Algorithm 2 as published.")] = None,
    workers: Annotated[int, typer.Option(help="Processes.")] = 1,
) -> None:
    """Estimate the first two moments of one of the paper's toy models."""
    from elliptic_sfs.model.densities.toys import find_toy
    from elliptic_sfs.run.settings import Settings

    truth = find_toy(name).truth()
    given = {"tol": tol, "replicates": replicates, "frame": frame, "drift": drift, "seed": seed}
    settings = Settings.parse(method=method, preset=preset, **given)
    if not preset:
        found, summary = _tuned(name, settings.given, workers)
    elif method or tol or frame:
        raise InputError("--preset paper fixes the method and the frame, and takes --replicates")
    else:
        found, summary = _as_published(name, settings.given)
    found |= {"true_mean": truth.first, "true_second_moment": truth.second}
    if as_json:
        print(json.dumps({"model": name, "seed": seed} | found, default=lambda a: a.tolist()))
    else:
        print(_table(found), summary, sep="\n\n")
    warn(found["warnings"])


def _tuned(name: str, given: dict[str, Any], workers: int) -> tuple[dict[str, Any], str]:
    from elliptic_sfs.model.densities.toys import TOYS
    from elliptic_sfs.run.driver import estimate
    from elliptic_sfs.run.estimand import Estimand
    from elliptic_sfs.run.parallel.executors import LocalExecutor
    from elliptic_sfs.run.settings import Settings
    from elliptic_sfs.sampling.target import Quantity

    goal = (
        {}
        if given.keys() & {"tol", "replicates"}
        else {"tol": TOL, "max_evaluations": MAX_EVALUATIONS}
    )
    settings = Settings.parse(**{"method": "importance"} | goal | given)
    square = Quantity(lambda x: x**2, lambda mean, variances: mean**2 + variances)
    found = estimate(Estimand(TOYS[name], {"square": square}), settings, LocalExecutor(workers))
    return {
        "method": found.method,
        "mean": found.mean,
        "se": found.mean_se,
        "second_moment": found.quantities["square"].value,
        "second_moment_se": found.quantities["square"].se,
        "evaluations": found.evaluations,
        "warnings": found.warnings,
    }, str(found)


def _as_published(name: str, given: dict[str, Any]) -> tuple[dict[str, Any], str]:
    import numpy as np

    from elliptic_sfs.paper import Design, Sampler

    sampler = Sampler(
        name,
        phi=lambda x: np.stack([x, x**2], axis=-2),
        drift="z" if given.get("drift") == "z" else "gradient",
        seed=given["seed"],
    )
    replicates = given.get("replicates", PAPER_REPLICATES)
    value, se, cost = sampler.unbiased(Design.of_toy(name), replicates)
    warning = (
        "The published settings truncate the sum and use the identity frame, where the weights can "
        "have an infinite variance. Nothing checks this error bar; leave --preset out for one that "
        "is checked."
    )
    return {
        "method": "paper",
        "mean": value[0],
        "se": se[0],
        "second_moment": value[1],
        "second_moment_se": se[1],
        "evaluations": int(cost),
        "warnings": [warning],
    }, f"Algorithm 2 with Table 1's settings: {cost:,.0f} evaluations in {replicates:,} replicates"


def _table(found: dict[str, Any]) -> str:
    keys = ("mean", "se", "true_mean", "second_moment", "second_moment_se", "true_second_moment")
    titles = ("E x", "se", "truth", "E x^2", "se", "truth")
    lines = [" " * 4 + "".join(f"{title:>10}" for title in titles)]
    for index, row in enumerate(zip(*(found[key] for key in keys), strict=True)):
        lines.append(f"x{index:<3}" + "".join(f"{number:>10.4f}" for number in row))
    return "\n".join(lines)
