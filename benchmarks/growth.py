"""The paper's wells and source on finer meshes, under one sparse Matérn prior."""

import shutil
import tempfile
from pathlib import Path

from commands import run_command
from forward import best_microseconds, paper_flow

from elliptic_sfs import load_problem
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.forward.solvers import create_solver

SIDES = (12, 38, 65)
SE_A_NODE = 0.01


def write_problem(folder: Path, side: int) -> Path:
    shutil.copy(paper_folder() / "observations.csv", folder)
    text = (paper_folder() / "problem.toml").read_text().split("[results]")[0]
    path = folder / f"{side}.toml"
    path.write_text(text.replace("[12, 12]", f"[{side}, {side}]").replace("exponential", "spde"))
    return path


def main() -> None:
    print(
        "| Unknowns | Process, s | Peak MB | Standard error a node | Evaluations for 0.01 "
        "| In set-up | One evaluation, us | Factorise and solve, us | Warnings |"
    )
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for side in SIDES:
            path = write_problem(Path(folder), side)
            run = run_command(
                path, "--method", "unbiased", "--tol", SE_A_NODE * side, "--workers", 2
            )
            solver = create_solver(*paper_flow(side), "native")
            fields = load_problem(path).prior.mean[None].repeat(16, axis=0)
            solve = best_microseconds([lambda s=solver, f=fields: s.predict(f)], 1)[0] / 16
            reached = run["l2_se"] / side
            print(
                f"| {side**2:,} | {run['wall']:.1f} | {run['megabytes']:.0f} | {reached:.4f} "
                f"| {run['evaluations'] * (reached / SE_A_NODE) ** 2:,.0f} "
                f"| {run['setup_evaluations']:,} "
                f"| {2e6 * run['sampling_seconds'] / run['evaluations']:.0f} | {solve:.1f} "
                f"| {len(run['warnings'])} |",
                flush=True,
            )
    for replicates in (2_000, 40_000):
        megabytes = run_command("--replicates", replicates)["megabytes"]
        print(f"\nThe paper's problem, {replicates:,} replicates: {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
