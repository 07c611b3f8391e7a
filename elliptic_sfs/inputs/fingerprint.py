"""The hash that ties a checkpoint to its problem."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from elliptic_sfs.inputs.schema import ProblemFile
from elliptic_sfs.inputs.uncertain import Uncertain, median_of
from elliptic_sfs.model.problem import Problem


def fingerprint(problem: Problem, settings: ProblemFile) -> str:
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
    length = median_of(prior.length) if isinstance(prior.length, Uncertain) else prior.length
    plain = [prior.kernel, length, prior.angle, flow.source.constant, flow.degree]
    plain += [problem.threshold, sorted(problem.petsc_options.items())]  # type: ignore[list-item]
    digest = hashlib.sha256(json.dumps(plain).encode())
    # What format 1 lacks enters only when it is there, so that its problems keep their hashes.
    if inputs := problem.inputs:
        digest.update(json.dumps([one.name for one in inputs.each]).encode())
        arrays += [np.array([one[1:] for one in inputs.each]).astype("f4"), inputs.factor.round(6)]
    for array in [*arrays, *_later_arrays(problem)]:
        values = np.asarray([] if array is None else array, dtype="<f8") + 0.0  # no negative zeros
        digest.update(f"{values.shape}".encode() + values.tobytes())
    return digest.hexdigest()


def _later_arrays(problem: Problem) -> Iterator[Any]:
    flow = problem.flow
    if flow.source.by_cell is not None:
        yield flow.source.by_cell
    yield from (u.source.by_cell for u in flow.forcings.values() if u.source.by_cell is not None)
    for leak in flow.leaks:
        yield from (leak.edges, leak.stage.round(8), leak.conductance)
    for gauge in (*problem.gauges, *problem.predicted_inflows.values()):
        yield from (gauge.edges, gauge.leak)
    for readings in filter(None, (problem.inflows, problem.drawdowns)):
        yield from (readings.values, readings.noise_sd)
    for readings in problem.readings.values():
        if not readings.errors.is_plain:
            yield from vars(readings.errors).values()
    if campaign := problem.campaign:
        yield from (campaign.wells, np.nan_to_num(campaign.radii), campaign.storativity)
        yield from (*campaign.steps, *campaign.schedule)
    for scenario in problem.scenarios:
        yield from (scenario.wells, scenario.points)
