"""Is the mesh of an aquifer with no edge wide enough for the aquifer that the data show?"""

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.forward.campaign import STORATIVITY
from elliptic_sfs.inputs.pumping.meshing import DIFFUSION_LENGTHS, LEAKAGE_LENGTHS
from elliptic_sfs.mesh.mesh import boundary_edges
from elliptic_sfs.model.curves import elapsed_times
from elliptic_sfs.model.problem import Problem


def check_edge(problem: Problem, mean: Floats, scores: Floats) -> Check:
    """For the posterior means of u and of the inputs' scores."""
    campaign, flow, inputs = problem.campaign, problem.flow_at(scores), problem.inputs
    assert campaign is not None
    values = dict(zip(inputs.names, inputs.values(scores), strict=True))
    transmissivity = np.exp(mean.mean())
    diffusivity = transmissivity / values.get(STORATIVITY, campaign.storativity)
    reach = DIFFUSION_LENGTHS * np.sqrt(diffusivity * elapsed_times(campaign).max())
    for leak in flow.leaks:  # an aquitard, since rivers need an edge
        reach = min(reach, LEAKAGE_LENGTHS * np.sqrt(transmissivity / leak.conductance))
    rim = flow.mesh.points[np.unique(boundary_edges(flow.mesh))]
    distance = KDTree(rim).query(campaign.wells)[0].min()
    finding = (
        f"With the posterior's transmissivity and storativity the drawdown spreads {reach:.4g} "
        f"from the wells, and the mesh's closed edge is {distance:.4g} away."
    )
    advice = (
        "The edge then deepens the late drawdowns. The mesh is sized from the priors, so raise "
        "prior.mean or lower the median of aquifer.storativity, towards what this run found."
    )
    return Check("mesh edge", reach / distance, reach <= distance, finding, advice, Concern.MODEL)
