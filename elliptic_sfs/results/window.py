"""The part of the mesh that maps show."""

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.results.problem_record import ProblemRecord

WIDENING = 2.0  # the window's side, over the longer side of the box that holds the wells
SMALL_PART = 0.5  # of the mesh's longer side
NODES_ROUND_ONE_WELL = 60


def window(problem: ProblemRecord) -> tuple[Floats, Floats]:
    """Its lowest and highest corners: the mesh's, or a square round a small campaign's wells."""
    nodes = problem.flow.mesh.points
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    if problem.campaign is None:
        return low, high
    places = np.vstack(
        [
            problem.campaign.wells,
            problem.pressures.points,
            problem.prediction_points,
            *([problem.direct.points] if problem.direct else []),
            *(np.vstack([each.points, each.wells[:, :2]]) for each in problem.scenarios),
        ]
    )
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    half = WIDENING * np.ptp(places, axis=0).max() / 2
    half = half or KDTree(nodes).query(centre, k=[min(NODES_ROUND_ONE_WELL, len(nodes))])[0][0]
    if problem.has_edge and 2 * half > SMALL_PART * (high - low).max():
        return low, high
    return np.maximum(low, centre - half), np.minimum(high, centre + half)


def shows_all(problem: ProblemRecord) -> bool:
    low, high = window(problem)
    return bool(np.all(high - low == np.ptp(problem.flow.mesh.points, axis=0)))
