"""From the keys of a problem, and the files or arrays that they name, to a checked Problem."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.inputs.boundaries import create_flow
from elliptic_sfs.inputs.domain import create_domain
from elliptic_sfs.inputs.fingerprint import fingerprint
from elliptic_sfs.inputs.gis.crs import projected_crs
from elliptic_sfs.inputs.readings import (
    distance_to_boundary,
    inside,
    read_field,
    read_measurements,
    read_predictions,
    read_pumps,
    readings_of,
)
from elliptic_sfs.inputs.schema import ProblemFile, SourceSection
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.quantities import FIELD, HEAD
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.tables.titles import unit_named
from elliptic_sfs.inputs.text import located, position
from elliptic_sfs.mesh.locate import locate
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.mesh.zones import zone_centroids
from elliptic_sfs.model.priors import create_prior
from elliptic_sfs.model.problem import Problem, Units
from elliptic_sfs.sampling.target import Prior

# Beyond this many sds from its centre, a Gaussian bump has under 3e-7 of its weight.
BUMP_REACH = 5.0


def assemble(settings: ProblemFile, origin: Path, name: str) -> Problem:
    """Messages name `origin` as the place of the keys, and paths are relative to its folder."""
    site, results = _site(settings, origin), settings.results

    # The points come first, since a mesh that is made from an outline must hold them.
    heads = read_measurements(site, settings.observations, HEAD)
    tests = read_measurements(site, settings.direct, FIELD) if settings.direct else None
    pumps = read_pumps(site, origin, settings.source.wells)
    predictions = read_predictions(site, origin, results.predict)
    wells = np.vstack([table.points for table in (heads, tests, predictions, pumps) if table])
    domain = create_domain(site, origin, settings, wells, pumps.points[pumps.numbers["value"] != 0])

    mesh, zones = domain.mesh, domain.zone_of_cell
    coordinates = mesh.points if zones is None else zone_centroids(mesh, zones)
    prior = _prior(site, origin, settings, mesh if zones is None else coordinates)
    source = _source(site, origin, settings.source, pumps, mesh)
    flow = create_flow(site, origin, settings.boundary, domain, source)
    flow = replace(flow, zone_of_cell=zones, degree=settings.solver.degree)
    if _is_still(flow):
        site.warnings.append(
            "Nothing drives a flow: with no source, no flux and one boundary pressure, the "
            "pressure is the same everywhere and says nothing about u."
        )
    problem = Problem(
        name=name,
        flow=flow,
        coordinates=coordinates,
        prior=prior,
        pressures=readings_of(inside(site, mesh, heads, settings.observations)),
        direct=readings_of(inside(site, mesh, tests, settings.direct)) if tests else None,
        threshold=results.threshold,
        prediction_points=inside(site, mesh, predictions, results.predict).points,
        truth=read_field(site, results.truth, coordinates) if results.truth else None,
        petsc_options=dict(settings.solver.petsc_options),
        crs=site.crs,
        units=site.units,
        run_options=dict(settings.run),
    )
    return replace(
        problem,
        warnings=tuple(dict.fromkeys(site.warnings)),
        notes=tuple(dict.fromkeys(site.notes)),
        fingerprint=fingerprint(problem, settings),
    )


def _site(settings: ProblemFile, origin: Path) -> Site:
    with located(f"{origin}: crs"):
        crs = None if settings.crs is None else projected_crs(settings.crs)
    units = None
    if given := settings.units:
        units = Units(unit_named(given.length) or given.length, given.time)
    with located(origin):
        return Site(origin.parent, crs, units)


def _prior(site: Site, origin: Path, settings: ProblemFile, where: Mesh | Floats) -> Prior:
    section = settings.prior
    coordinates = where.points if isinstance(where, Mesh) else where
    if isinstance(section.mean, TableOptions):
        mean = read_field(site, section.mean, coordinates)
    else:
        mean = np.array(section.mean)
    if section.kernel == "independent" and section.length is not None:
        site.warnings.append("The independent kernel does not use the length.")
    with located(f"{origin}: prior"):
        return create_prior(
            where,
            section.kernel,
            mean=mean,
            variance=np.array(section.variance),
            length=section.length,
            angle=section.angle,
        )


def _source(site: Site, origin: Path, section: SourceSection, pumps: Table, mesh: Mesh) -> Source:
    bumps = np.array([(*b.center, b.variance, b.weight) for b in section.gaussians]).reshape(-1, 4)
    bumps[:, :2] = site.place(bumps[:, :2])
    for index in np.flatnonzero(locate(mesh, bumps[:, :2]) < 0):
        centre, sd = bumps[index, :2], math.sqrt(bumps[index, 2])
        if (distance := distance_to_boundary(mesh, centre)) > BUMP_REACH * sd:
            raise InputError(
                f"{origin}: source.gaussians entry {index + 1}: the source at {position(centre)} "
                f"touches no cell; it is {distance:.3g} outside the mesh, and its sd is {sd:.3g}"
            )
    pumps = inside(site, mesh, pumps, section.wells)
    return Source(section.constant, bumps, np.column_stack([pumps.points, pumps.numbers["value"]]))


def _is_still(flow: Flow) -> bool:
    source = flow.source
    drivers = (source.gaussians[:, 3], source.wells[:, 2], flow.flux_values)
    driven = source.constant or np.ptp(flow.pressure_values) or np.concatenate(drivers).any()
    return not driven
