"""From a problem file, and the files that it names, to a checked Problem."""

from dataclasses import replace
from pathlib import Path

from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.inputs.assembly import assemble
from elliptic_sfs.inputs.settings import read_settings
from elliptic_sfs.model.paper import true_field
from elliptic_sfs.model.problem import Problem


def problem_path(path: str | Path | None) -> Path:
    """The problem file meant: a folder stands for its problem.toml, and None for the paper's."""
    path = paper_folder() if path is None else Path(path)
    return path / "problem.toml" if path.is_dir() else path


def is_paper(path: Path) -> bool:
    return path.resolve() == problem_path(None).resolve()


def load_problem(path: str | Path | None = None) -> Problem:
    """Read and check a problem file, or with no path the paper's problem."""
    path = problem_path(path)
    settings = read_settings(path)
    problem = assemble(settings, path, settings.name or _default_name(path))
    problem = replace(problem, path=path.resolve())
    return replace(problem, truth=true_field(problem.coordinates)) if is_paper(path) else problem


def _default_name(path: Path) -> str:
    return path.resolve().parent.name if path.stem == "problem" else path.stem
