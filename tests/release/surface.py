"""Uses every public name, flag and output of a release, and lists what it found.

`python tests/release/surface.py FOLDER` prints that list. tests/samples keeps one for each release.
"""

import csv
import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import typer

import elliptic_sfs
from elliptic_sfs import paper
from elliptic_sfs.cli.app import app

PROBLEM = Path(__file__).parent.parent / "samples" / "run-format-1" / "problem.toml"
EVERY_SETTING = {
    "method": "unbiased",
    "replicates": 64,
    "max_evaluations": 10**7,
    "seed": 1,
    "frame": "laplace",
    "kernel": "langevin",
    "step": 0.5,
    "drift": "z",
    "control_variate": False,
    "antithetic": False,
    "warm_start": False,
    "allocation": "random",
    "level": 1,
    "samples": 4,
}


def arguments(label, function):
    """Each argument with its place if it has one, and its default if that is a plain value."""
    found = set()
    for place, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        if argument.kind is argument.VAR_KEYWORD:
            continue
        found.add(f"{label}({name})")
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            found.add(f"{label}({name}) at {place}")
        if isinstance(argument.default, str | int | float | None):
            found.add(f"{label}({name}={argument.default!r})")
    return found


def attributes(label, value):
    found = set()
    for name in dir(value):
        if not name.startswith("_"):
            found.add(f"{label}.{name}")
            if inspect.ismethod(member := getattr(value, name)):
                found |= arguments(f"{label}.{name}", member)
    return found


def module_names(module):
    found = set()
    for name in module.__all__:
        label, value = f"{module.__name__}.{name}", getattr(module, name)
        found.add(label)
        if not (inspect.isclass(value) and issubclass(value, Exception)):
            found |= arguments(label, value)
    return found


def keys(label, value):
    if isinstance(value, list):
        return set().union(*(keys(f"{label}[]", item) for item in value))
    if not isinstance(value, dict):
        return {label}
    return {label}.union(*(keys(f"{label}.{key}", item) for key, item in value.items()))


def python_api(folder):
    problem = elliptic_sfs.load_problem(PROBLEM)
    result = elliptic_sfs.solve(
        problem, folder / "api", solver="native", workers=1, progress=False, **EVERY_SETTING
    )
    loaded = elliptic_sfs.Result.load(folder / "api")
    np.testing.assert_array_equal(loaded.mean, result.mean)
    for figure in ("field", "certainty", "quantities", "fit", "levels"):
        assert loaded.plot(figure).axes
    estimate = elliptic_sfs.sample(
        lambda x: -np.sum(x**2, axis=-1) / 2, [0.5], lambda x: -x, np.exp, tol=0.05
    )
    sampler, design = paper.Sampler("gaussian", seed=1), paper.Design.of_toy("gaussian")
    values = {
        "problem": problem,
        "problem.flow": problem.flow,
        "problem.flow.mesh": problem.flow.mesh,
        "problem.flow.source": problem.flow.source,
        "problem.prior": problem.prior,
        "problem.pressures": problem.pressures,
        "result": loaded,
        "result.problem": loaded.problem,
        "result.estimate": loaded.estimate,
        "result.estimate.checks[]": loaded.estimate.checks[0],
        "result.estimate.cells[]": loaded.estimate.cells[0],
        "estimate": estimate,
        "estimate.quantities[]": estimate.quantities["phi"],
        "sampler": sampler,
        "design": design,
        "outcome": sampler.single_level(1, 4, 8),
    }
    found = module_names(elliptic_sfs) | module_names(paper)
    found |= {f"fingerprint {p.fingerprint}" for p in (problem, elliptic_sfs.load_problem())}
    found |= {f"dataset {name}" for name in loaded.dataset.variables}
    found |= {f"sample check {check.name}" for check in estimate.checks}
    return found.union(*(attributes(label, value) for label, value in values.items()))


def fenicsx_api():
    from mpi4py import MPI  # isort: skip
    import ufl
    from dolfinx import fem, mesh

    from elliptic_sfs import fenicsx

    space = fem.functionspace(mesh.create_unit_square(MPI.COMM_SELF, 1, 1), ("Lagrange", 1))
    u, p, v = fem.Function(space), ufl.TrialFunction(space), ufl.TestFunction(space)
    posterior = fenicsx.form_posterior(
        (ufl.exp(u) * ufl.inner(ufl.grad(p), ufl.grad(v)) + p * v) * ufl.dx,
        ufl.SpatialCoordinate(space.mesh)[0] * v * ufl.dx,
        u,
        prior=fenicsx.create_prior(space.tabulate_dof_coordinates()[:, :2], "independent"),
        points=[[0.1, 0.4]],
        values=[0.45],
        noise_sd=0.5,
    )
    fields = fenicsx.solve(posterior, u, workers=1, progress=False, method="pcn", tol=0.2)
    values = {"posterior": posterior, "posterior.solver": posterior.solver, "fields": fields}
    return module_names(fenicsx).union(*(attributes(*item) for item in values.items()))


def command_flags():
    return {
        f"elliptic-sfs {name} {flag}"
        for name, command in typer.main.get_command(app).commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }


def command_outputs(folder):
    def command(*words):
        line = [sys.executable, "-m", "elliptic_sfs", *map(str, words)]
        return subprocess.run(line, cwd=folder, check=True, capture_output=True, text=True).stdout

    command("init", "init")
    command("check", PROBLEM, "--out", "check")
    command("simulate", PROBLEM, "--out", "simulate", "--refine", 1, "--seed", 2)
    command("compare", PROBLEM, "--out", "compare", "--tol", 0.1, "--workers", 1)
    command("report", "compare/coupled", "--out", "report")
    pressures = command("forward", PROBLEM, "--field", "simulate/truth.csv")
    found = {f"forward {pressures.splitlines()[0]}"}
    found |= keys("toy", json.loads(command("toy", "gaussian", "--json", "--tol", 0.1)))
    for path in folder.glob("*/**/*.*"):
        name = path.relative_to(folder).as_posix()
        if not path.name.startswith("."):
            found.add(name)
        if path.suffix == ".csv":
            with path.open() as table:
                found |= {f"{name} column {at}" for at in enumerate(next(csv.reader(table)))}
        if path.name == "summary.json":
            summary = json.loads(path.read_text())
            found |= keys(name, summary)
            found |= {f"{name} check {check['name']}" for check in summary["checks"]}
    return found


if __name__ == "__main__":
    root = Path(sys.argv[1])
    (root / "commands").mkdir()
    surface = {
        "python": python_api(root),
        "fenicsx": fenicsx_api(),
        "flags": command_flags(),
        "outputs": command_outputs(root / "commands"),
    }
    print(json.dumps({part: sorted(found) for part, found in surface.items()}, indent=0))
