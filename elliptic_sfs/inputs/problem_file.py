"""From a problem file, and the files that it names, to a checked Problem."""

import hashlib
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.inputs.boundaries import create_flow, find_group
from elliptic_sfs.inputs.readings import (
    FIELD_NAMES,
    PRESSURE_NAMES,
    check_inside,
    distance_to_boundary,
    read_field,
    read_readings,
)
from elliptic_sfs.inputs.schema import ProblemFile, TableOptions, read_settings
from elliptic_sfs.inputs.tables.table import read_table
from elliptic_sfs.inputs.text import located, position, unknown
from elliptic_sfs.mesh.locate import locate
from elliptic_sfs.mesh.mesh import Mesh, check_node_count, rectangle
from elliptic_sfs.mesh.zones import grid_zones, region_zones, zone_centroids
from elliptic_sfs.model.paper import true_field
from elliptic_sfs.model.priors import check_size, create_prior
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.sampling.target import Prior

RATE_NAMES = ("rate", "value", "q")

# Beyond this many sds from its centre, a Gaussian bump has under 3e-7 of its weight.
BUMP_REACH = 5.0


def problem_path(path: str | Path | None) -> Path:
    """The problem file meant: a folder stands for its problem.toml, and None for the paper's."""
    path = paper_folder() if path is None else Path(path)
    return path / "problem.toml" if path.is_dir() else path


def is_paper(path: Path) -> bool:
    return path.resolve() == problem_path(None).resolve()


def load_problem(path: str | Path | None = None) -> Problem:
    """Read and check a problem file, or with no path the paper's problem."""
    path = problem_path(path)
    settings, folder = read_settings(path), path.parent
    warnings: list[str] = []

    mesh = _mesh(path, settings, warnings)
    with located(f"{path}: parameters.zones"):
        zones = _zones(settings, mesh, warnings)
    coordinates = mesh.points if zones is None else zone_centroids(mesh, zones)
    prior = _prior(path, settings, mesh if zones is None else coordinates, warnings)
    source = _source(path, settings, mesh, warnings)
    flow = create_flow(path, settings.boundary, mesh, source, warnings)
    flow = replace(flow, zone_of_cell=zones, degree=settings.solver.degree)
    if _is_still(flow):
        warnings.append(
            "Nothing drives a flow: with no source, no flux and one boundary pressure, the "
            "pressure is the same everywhere and says nothing about u."
        )

    results, direct, truth = settings.results, None, None
    if settings.direct is not None:
        direct = read_readings(folder, settings.direct, FIELD_NAMES, mesh, warnings)
    if results.truth is not None:
        truth = read_field(folder, results.truth, coordinates, warnings)
    problem = Problem(
        name=settings.name or _default_name(path),
        flow=flow,
        coordinates=coordinates,
        prior=prior,
        pressures=read_readings(folder, settings.observations, PRESSURE_NAMES, mesh, warnings),
        direct=direct,
        threshold=results.threshold,
        prediction_points=_prediction_points(path, settings, mesh, warnings),
        truth=true_field(coordinates) if is_paper(path) else truth,
        petsc_options=dict(settings.solver.petsc_options),
    )
    return replace(
        problem,
        warnings=tuple(dict.fromkeys(warnings)),
        fingerprint=_fingerprint(problem, settings),
    )


def _default_name(path: Path) -> str:
    return path.resolve().parent.name if path.stem == "problem" else path.stem


def _mesh(path: Path, settings: ProblemFile, warnings: list[str]) -> Mesh:
    def check_count(nodes: int) -> None:
        if settings.parameters.zones is None:
            check_size(settings.prior.kernel, nodes)
        check_node_count(nodes)

    section = settings.mesh
    if section.nodes is None:
        from elliptic_sfs.inputs.meshes.mesh_file import read_mesh

        return read_mesh(path.parent / str(section.file), warnings, check_count)
    with located(f"{path}: mesh.nodes"):
        check_count(math.prod(section.nodes))
    return rectangle(section.nodes, section.extent, section.cell)


def _zones(settings: ProblemFile, mesh: Mesh, warnings: list[str]) -> Ints | None:
    wanted = settings.parameters.zones
    if wanted is None:
        return None
    if isinstance(wanted, tuple):
        zones = grid_zones(mesh, wanted)
        if empty := math.prod(wanted) - zones.max() - 1:
            warnings.append(
                f"{empty:,} of the {math.prod(wanted):,} zones hold no cell's centroid and were "
                "left out; the others keep their order."
            )
        return zones
    if not mesh.cell_groups:
        raise InputError("the mesh has no named regions; use a grid, as in zones = [8, 8]")
    names = []
    for name in mesh.cell_groups if isinstance(wanted, str) else wanted:
        if (group := find_group(name, mesh.cell_groups)) is None:
            raise InputError(unknown("region", name, mesh.cell_groups))
        names.append(group)
    return region_zones(mesh, names)


def _prior(path: Path, settings: ProblemFile, where: Mesh | Floats, warnings: list[str]) -> Prior:
    section = settings.prior
    coordinates = where.points if isinstance(where, Mesh) else where
    if isinstance(section.mean, TableOptions):
        mean = read_field(path.parent, section.mean, coordinates, warnings)
    else:
        mean = np.array(section.mean)
    if section.kernel == "independent" and section.length is not None:
        warnings.append("The independent kernel does not use the length.")
    with located(f"{path}: prior"):
        return create_prior(
            where,
            section.kernel,
            mean=mean,
            variance=np.array(section.variance),
            length=section.length,
            angle=section.angle,
        )


def _source(path: Path, settings: ProblemFile, mesh: Mesh, warnings: list[str]) -> Source:
    section = settings.source
    bumps = np.array([(*b.center, b.variance, b.weight) for b in section.gaussians]).reshape(-1, 4)
    for index in np.flatnonzero(locate(mesh, bumps[:, :2]) < 0):
        centre, sd = bumps[index, :2], math.sqrt(bumps[index, 2])
        if (distance := distance_to_boundary(mesh, centre)) > BUMP_REACH * sd:
            raise InputError(
                f"{path}: source.gaussians entry {index + 1}: the source at {position(centre)} "
                f"touches no cell; it is {distance:.3g} outside the mesh, and its sd is {sd:.3g}"
            )
    if isinstance(section.wells, TableOptions):
        table = read_table(path.parent, section.wells, RATE_NAMES, gaps=True)
        warnings += table.warnings
        wells = np.column_stack([table.points, table.numbers["value"]])
        check_inside(mesh, table.points, table.place)
    else:
        wells = np.array([(*well.position, well.rate) for well in section.wells]).reshape(-1, 3)
        check_inside(mesh, wells[:, :2], lambda index: f"{path}: source.wells entry {index + 1}")
    return Source(section.constant, bumps, wells)


def _prediction_points(
    path: Path, settings: ProblemFile, mesh: Mesh, warnings: list[str]
) -> Floats:
    wanted = settings.results.predict
    if isinstance(wanted, TableOptions):
        table = read_table(path.parent, wanted)
        warnings += table.warnings
        check_inside(mesh, table.points, table.place)
        return table.points
    points = np.array(wanted, dtype=np.float64).reshape(-1, 2)
    check_inside(mesh, points, lambda index: f"{path}: results.predict entry {index + 1}")
    return points


def _is_still(flow: Flow) -> bool:
    source = flow.source
    drivers = (source.gaussians[:, 3], source.wells[:, 2], flow.flux_values)
    driven = source.constant or np.ptp(flow.pressure_values) or np.concatenate(drivers).any()
    return not driven


def _fingerprint(problem: Problem, settings: ProblemFile) -> str:
    """A hash of what the result depends on: not of names, comments or the tables' layout."""
    flow, prior = problem.flow, settings.prior
    arrays = [
        *(flow.mesh.points, flow.mesh.triangles, flow.mesh.quadrilaterals, flow.zone_of_cell),
        *(flow.source.gaussians, flow.source.wells, flow.flux_edges, flow.flux_values),
        # Interpolated pressures come from a solver, whose last bits vary between machines.
        *(flow.pressure_edges, flow.pressure_values.round(8)),
        *(problem.prior.mean, problem.prior.variances, problem.prediction_points),
    ]
    for readings in filter(None, (problem.pressures, problem.direct)):
        arrays += [readings.points, readings.values, readings.noise_sd]
    plain = [prior.kernel, prior.length, prior.angle, flow.source.constant, flow.degree]
    plain += [problem.threshold, sorted(problem.petsc_options.items())]  # type: ignore[list-item]
    digest = hashlib.sha256(json.dumps(plain).encode())
    for array in arrays:
        values = np.asarray([] if array is None else array, dtype="<f8") + 0.0  # no negative zeros
        digest.update(f"{values.shape}".encode() + values.tobytes())
    return digest.hexdigest()
