"""The hash that ties a checkpoint to its problem."""

import hashlib
import json

import numpy as np

from elliptic_sfs.inputs.schema import ProblemFile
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
    plain = [prior.kernel, prior.length, prior.angle, flow.source.constant, flow.degree]
    plain += [problem.threshold, sorted(problem.petsc_options.items())]  # type: ignore[list-item]
    digest = hashlib.sha256(json.dumps(plain).encode())
    for array in arrays:
        values = np.asarray([] if array is None else array, dtype="<f8") + 0.0  # no negative zeros
        digest.update(f"{values.shape}".encode() + values.tobytes())
    return digest.hexdigest()
