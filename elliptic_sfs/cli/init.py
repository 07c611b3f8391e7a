"""`elliptic-sfs init`: a commented problem to start from."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[
        Path, typer.Argument(help="A folder, or the name of a new .toml file.")
    ] = Path(),
) -> None:
    """Write a commented, runnable problem file and its table of wells."""
    from elliptic_sfs.inputs.problem_folder import write_new_files

    path = folder if folder.suffix.lower() == ".toml" else folder / "problem.toml"
    starter = resources.files("elliptic_sfs.inputs") / "starter"
    files = {"observations.csv": "observations.csv", path.name: "problem.toml"}
    write_new_files(path.parent, {new: (starter / old).read_bytes() for new, old in files.items()})
    print(f"Wrote {path} and {path.parent / 'observations.csv'}. Edit them, then:")
    print(f"  elliptic-sfs check {path}")
    print(f"  elliptic-sfs run {path} --out result")
