"""`elliptic-sfs simulate`: a copy of a problem with new synthetic data."""

from pathlib import Path
from typing import Annotated

import typer

from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption, warn


def simulate(
    problem: ProblemArgument = None,
    out: Annotated[Path, typer.Option(help="The folder for the new problem.")] = Path("simulated"),
    field: Annotated[
        Path | None,
        typer.Option(help="The true field, x,y,u. Default: a prior draw, or the paper's own."),
    ] = None,
    refine: Annotated[
        int | None,
        typer.Option(min=0, max=8, help="Halve the mesh spacing this often. Default: 1 to 3."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the truth and the noise.")] = 0,
    solver: SolverOption = "auto",
) -> None:
    """Write a problem with new noisy readings, computed on a finer mesh."""
    import numpy as np

    from elliptic_sfs.base.csv_text import as_text, csv_text
    from elliptic_sfs.inputs.problem_file import is_paper, load_problem, problem_path
    from elliptic_sfs.inputs.problem_folder import problem_files, write_new_files
    from elliptic_sfs.inputs.readings import read_field
    from elliptic_sfs.inputs.sections import TableOptions
    from elliptic_sfs.inputs.settings import read_settings
    from elliptic_sfs.inputs.site import Site
    from elliptic_sfs.model import paper, synthetic

    path = problem_path(problem)
    loaded = load_problem(path)
    warnings = list(loaded.warnings)
    truth: synthetic.Truth = paper.true_field if is_paper(path) else None
    if field is not None:
        site = Site(field.parent, loaded.crs, loaded.units, warnings)
        truth = read_field(site, TableOptions.of(field), loaded.coordinates)
    ratio = paper.SIGNAL_TO_NOISE if is_paper(path) else None
    made = synthetic.simulate(loaded, truth, np.random.default_rng(seed), refine, ratio, solver)

    about = f"Synthetic data from a mesh of {made.fine_nodes:,} nodes, with seed {seed}."
    files = problem_files(made.problem, read_settings(path), path.parent, about)
    true_inputs = dict(zip(loaded.inputs.names, loaded.inputs.values(made.scores), strict=True))
    if truth is not None:  # then the prior made no field, and has no true values
        true_inputs = {k: v for k, v in true_inputs.items() if not k.startswith("prior.")}
    if true_inputs:
        values = np.array(list(true_inputs.values()))
        files["true_inputs.csv"] = csv_text(name=list(map(as_text, true_inputs)), value=values)
    write_new_files(out, files)
    if made.mesh_error > 1:
        warnings.append(
            "The problem's own mesh is too coarse for its noise: refine it, or raise noise_sd."
        )
    warn(warnings)
    print(f"{about} The problem's own mesh differs from it by {made.mesh_error:.2g} noise sds.")
    print(f"Wrote {out / 'problem.toml'}" + ", and true_inputs.csv beside it" * bool(true_inputs))
