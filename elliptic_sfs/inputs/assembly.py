"""From the keys of a problem, and the files or arrays that they name, to a checked Problem."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, Gauge
from elliptic_sfs.inputs.conditions import Conditions, require_anchored
from elliptic_sfs.inputs.domain import Domain, create_domain
from elliptic_sfs.inputs.fingerprint import fingerprint
from elliptic_sfs.inputs.gis.crs import projected_crs
from elliptic_sfs.inputs.pumping_tests import open_mesh, read_tests, with_tests
from elliptic_sfs.inputs.readings import (
    inside,
    read_field,
    read_measurements,
    read_predictions,
    read_pumps,
    readings_of,
)
from elliptic_sfs.inputs.scenarios import ScenarioPlaces
from elliptic_sfs.inputs.schema import BoundarySection, ProblemFile
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.sources import create_source
from elliptic_sfs.inputs.tables.quantities import FIELD, HEAD
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.tables.titles import unit_named
from elliptic_sfs.inputs.text import located
from elliptic_sfs.inputs.uncertain import Uncertain
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.mesh.zones import zone_centroids
from elliptic_sfs.model.priors import lengths
from elliptic_sfs.model.priors.fields import create_prior
from elliptic_sfs.model.problem import Problem, Readings, Units
from elliptic_sfs.model.unknown_inputs import PRIOR_LENGTH, PRIOR_MEAN, PRIOR_VARIANCE
from elliptic_sfs.sampling.target import Prior


def assemble(settings: ProblemFile, origin: Path, name: str) -> Problem:
    """Messages name `origin` as the place of the keys, and paths are relative to its folder."""
    site, results = _site(settings, origin), settings.results

    # The points come first, since a mesh that is made from an outline must hold them.
    tests = read_tests(site, origin, settings)
    sections = {"observations": (settings.observations, HEAD), "direct": (settings.direct, FIELD)}
    measured = {
        key: (section, read_measurements(site, section, column))
        for key, (section, column) in sections.items()
        if section
    }
    pumps = read_pumps(site, origin, settings.source.wells)
    predictions = read_predictions(site, f"{origin}: results.predict", results.predict)
    places = [ScenarioPlaces(site, origin, *entry) for entry in enumerate(settings.scenario, 1)]
    pumped = [pumps.only(pumps.numbers["value"] != 0), *(at.wells for at in places)]
    pumped += [tests.wells] if tests else []
    others = [*(table for _, table in measured.values()), predictions, pumps]
    others += [*(at.points for at in places), *pumped[1:]]
    made = open_mesh(origin, settings, tests) if tests and settings.mesh is None else None
    domain = create_domain(site, origin, settings, _points(others), _points(pumped), made)

    mesh, zones = domain.mesh, domain.zone_of_cell
    coordinates = mesh.points if zones is None else zone_centroids(mesh, zones)
    prior = _prior(site, origin, settings, mesh if zones is None else coordinates)
    pumps = inside(site, mesh, pumps, settings.source.wells)
    flow, gauges = _flow(site, origin, settings, domain, pumps)
    points = inside(site, mesh, predictions, results.predict).points
    readings = {key: readings_of(site, key, *read, mesh) for key, read in measured.items()}
    problem = Problem(
        name=name,
        flow=flow,
        coordinates=coordinates,
        prior=prior,
        pressures=readings.get("observations", Readings(points[:0], np.empty(0), np.empty(0))),
        direct=readings.get("direct"),
        threshold=results.threshold,
        prediction_points=points,
        truth=read_field(site, results.truth, coordinates) if results.truth else None,
        petsc_options=dict(settings.solver.petsc_options),
        crs=site.crs,
        units=site.units,
        run_options=dict(settings.run),
        scenarios=tuple(at.scenario(flow, pumps, points) for at in places),
        has_edge=made is None,
    )
    if tests and settings.tests:
        inside(site, mesh, tests.wells, None)
        with located(origin):
            problem = with_tests(problem, site, settings.tests, tests)
    problem = replace(_with_gauges(problem, settings.boundary, gauges), inputs=site.inputs)
    with located(origin):
        _check_steady_flow(problem, settings, site.warnings)
    return replace(
        problem,
        warnings=tuple(dict.fromkeys(site.warnings)),
        notes=tuple(dict.fromkeys(site.notes)),
        fingerprint=fingerprint(problem, settings),
    )


def _points(tables: list[Table]) -> Floats:
    return np.vstack([table.points for table in tables])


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
    mean, variance, length = section.mean, section.variance, section.length
    if section.kernel == "independent" and length is not None:
        site.warnings.append("The independent kernel does not use the length.")
        length = None
    if isinstance(length, Uncertain) and len(coordinates) > lengths.MOST_UNKNOWNS:
        raise InputError(
            f"{origin}: prior.length: it can be unknown for up to {lengths.MOST_UNKNOWNS:,} "
            f"unknowns, not {len(coordinates):,}; give a number, or use a coarser mesh"
        )
    mean = site.number(PRIOR_MEAN, mean) if isinstance(mean, Uncertain) else mean
    variance = (
        site.number(PRIOR_VARIANCE, variance) if isinstance(variance, Uncertain) else variance
    )
    length = site.number(PRIOR_LENGTH, length) if isinstance(length, Uncertain) else length
    means = (
        read_field(site, mean, coordinates) if isinstance(mean, TableOptions) else np.array(mean)
    )
    with located(f"{origin}: prior"):
        return create_prior(
            where,
            section.kernel,
            mean=means,
            variance=np.array(variance),
            length=length,
            angle=section.angle,
        )


def _flow(
    site: Site, origin: Path, settings: ProblemFile, domain: Domain, pumps: Table
) -> tuple[Flow, list[Gauge]]:
    source = create_source(site, origin, settings.source, pumps, domain)
    conditions, aquifer = Conditions(site, origin, domain), settings.aquifer
    gauges = conditions.add_entries(settings.boundary)
    conditions.add_aquitard(aquifer)
    flow = conditions.flow(*source)
    return replace(flow, zone_of_cell=domain.zone_of_cell, degree=settings.solver.degree), gauges


def _with_gauges(problem: Problem, entries: list[BoundarySection], gauges: list[Gauge]) -> Problem:
    names = [entry.name or f"boundary {number}" for number, entry in enumerate(entries, start=1)]
    names = [
        f"{name} ({at + 1})" if names.count(name) > 1 else name for at, name in enumerate(names)
    ]
    wanted = {names[at]: gauges[at] for at, entry in enumerate(entries) if entry.predict_inflow}
    problem = replace(problem, predicted_inflows=wanted)
    read = {at: entry.inflow for at, entry in enumerate(entries) if entry.inflow}
    if not read:
        return problem
    inflows = Readings(
        np.array([problem.flow.mesh.points[gauges[at].edges].mean(axis=(0, 1)) for at in read]),
        np.array([reading.value for reading in read.values()]),
        np.array([reading.noise_sd for reading in read.values()]),
        tuple(names[at] for at in read),
    )
    return replace(problem, inflows=inflows, gauges=tuple(gauges[at] for at in read))


def _check_steady_flow(problem: Problem, settings: ProblemFile, warnings: list[str]) -> None:
    has_heads = problem.has_heads
    is_steady = problem.campaign and np.isinf(problem.campaign.schedule.time).any()
    if has_heads or is_steady or problem.scenarios:
        require_anchored(problem.flow)
    if has_heads and settings.aquifer.resistance is not None and settings.aquifer.head is None:
        raise InputError("aquifer: steady heads need the head above the aquitard")
    if has_heads and _is_still(problem.flow):
        warnings.append(
            "Nothing drives a flow: with no source, no flux and one boundary pressure, the "
            "pressure is the same everywhere and says nothing about u."
        )


def _is_still(flow: Flow) -> bool:
    source = flow.source
    drivers = [source.gaussians[:, 3], source.wells[:, 2], flow.flux_values]
    drivers += [] if source.by_cell is None else [source.by_cell]
    heads = np.concatenate([flow.pressure_values, *(leak.stage for leak in flow.leaks)], axis=None)
    return not (flow.forcings or source.constant or np.ptp(heads) or np.concatenate(drivers).any())
