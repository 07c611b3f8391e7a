"""`elliptic-sfs compare`: every method on one problem."""

import sys
from pathlib import Path
from typing import Annotated

import typer

METHODS = ("pcn", "single", "unbiased", "coupled")


def compare(
    problem: Annotated[
        Path | None, typer.Argument(help="A problem file. Without one: the paper's problem.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("results/compare"),
    tol: Annotated[float | None, typer.Option(help="The standard error for each method.")] = None,
    seed: Annotated[int, typer.Option(help="The first method's seed; the others count up.")] = 0,
    workers: Annotated[int | None, typer.Option(help="Processes. Default: all cores.")] = None,
    solver: Annotated[str, typer.Option(help="auto, native or dolfinx.")] = "auto",
    resume: Annotated[bool, typer.Option("--resume", help="Go on from what --out holds.")] = False,
) -> None:
    """Run every method on one problem, and draw the results side by side."""
    import elliptic_sfs
    from elliptic_sfs.io.atomic import write_atomically
    from elliptic_sfs.io.problem_file import load_problem
    from elliptic_sfs.io.result_folder import require_no_result
    from elliptic_sfs.report.comparison import Comparison, Reference, encode_table, format_table
    from elliptic_sfs.report.comparison_figure import comparison_figure

    loaded = load_problem(problem)
    if not resume:
        for method in METHODS:
            require_no_result(out / method)
    results = []
    # Different seeds keep the runs independent, as combining their standard errors assumes.
    for index, method in enumerate(METHODS):
        print(f"[{index + 1}/{len(METHODS)}] {method}", file=sys.stderr)
        settings = {"tol": tol, "workers": workers, "solver": solver, "resume": resume}
        results.append(
            elliptic_sfs.solve(loaded, out / method, method=method, seed=seed + index, **settings)
        )
    is_paper = loaded.fingerprint == load_problem().fingerprint
    reference = Reference.of_paper() if is_paper else Reference.of(results[0])
    comparisons = [Comparison(result, reference) for result in results]
    write_atomically(out / "comparison.csv", encode_table(comparisons))
    write_atomically(out / "comparison.png", comparison_figure(comparisons).png())
    print(format_table(comparisons))
    print(f"Wrote {out / 'comparison.png'}")
