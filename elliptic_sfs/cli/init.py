"""`elliptic-sfs init`: a commented problem to start from."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[
        Path, typer.Argument(help="A folder, or the name of a new .toml file.")
    ] = Path(),
    tests: Annotated[
        bool, typer.Option("--tests", help="Pumping tests, in place of steady heads.")
    ] = False,
) -> None:
    """Write a commented, runnable problem file and its tables."""
    from elliptic_sfs.inputs.problem_folder import write_new_files

    path = folder if folder.suffix.lower() == ".toml" else folder / "problem.toml"
    starter = resources.files("elliptic_sfs.inputs") / ("starter_tests" if tests else "starter")
    tables = ["wells.csv", "tests.csv", "readings.csv"] if tests else ["observations.csv"]
    files = {name: name for name in tables} | {path.name: "problem.toml"}
    write_new_files(path.parent, {new: (starter / old).read_bytes() for new, old in files.items()})
    *others, last = path, *(path.parent / name for name in tables)
    print(f"Wrote {', '.join(map(str, others))} and {last}. Edit them, then:")
    print(f"  elliptic-sfs check {path}")
    print(f"  elliptic-sfs run {path} --out result")
