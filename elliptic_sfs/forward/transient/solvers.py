"""Builds a solver for a campaign of pumping tests. Only the kind that is chosen gets imported."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.forward.flow import Flow, refine
from elliptic_sfs.forward.protocol import Solver
from elliptic_sfs.forward.refined import RefinedSolver
from elliptic_sfs.forward.solvers import choose_solver
from elliptic_sfs.forward.transient.drawdown import DrawdownSolver
from elliptic_sfs.forward.transient.superposition import Superposition, superpose
from elliptic_sfs.forward.transient.uniform_responses import UniformResponses, is_uniform
from elliptic_sfs.forward.transient.well_bore import equivalent_radius, linear_laplacian, near_field
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.mesh.refine import Refinement


def create_drawdown_solver(
    flow: Flow,
    campaign: Campaign,
    kind: str,
    times: int = 0,
    petsc_options: Mapping[str, str] | None = None,
) -> Solver:
    """From u and `campaign.slots(flow)` to the drawdowns, in the order of the schedule.

    The drawdown's mesh has its spacing halved `times` times; u stays on the given one.
    """
    flow, terms = flow.still, superpose(campaign)
    _check(flow, campaign, terms)
    wells, shifts = campaign.wells[terms.wells], campaign.storativity * terms.shifts
    fine, prolongation, loads = _refined(flow, wells, times)
    responses: Solver
    if choose_solver(fine, kind).kind == "dolfinx":
        from elliptic_sfs.forward.dolfinx.space import Space
        from elliptic_sfs.forward.transient.dolfinx_responses import DolfinxResponses

        if flow.degree > 1:
            loads = Space(fine.mesh, flow.degree).interpolation(wells)
        responses = general = DolfinxResponses(fine, loads, terms.pairs, shifts, petsc_options)
    elif is_uniform(fine):
        responses = UniformResponses(fine, loads, terms.pairs, shifts)
    else:
        from elliptic_sfs.forward.transient.native_responses import NativeResponses

        responses = NativeResponses(fine, loads, terms.pairs, shifts)
    if times:
        unchanged = sparse.eye_array(terms.weights.shape[1], format="csr")
        responses = RefinedSolver(responses, prolongation, unchanged)

    equivalents = []
    if len(terms.pumped):
        laplacian = general.laplacian() if flow.degree > 1 else linear_laplacian(fine.mesh)
        own = np.searchsorted(terms.wells, terms.pumped)
        for well, load in zip(wells[own], loads[own].toarray(), strict=True):
            reach = near_field(flow.mesh, well, campaign.wells)
            equivalents.append(equivalent_radius(fine.mesh, laplacian, well, load, reach))
    log_ratios = np.log(equivalents / campaign.radii[terms.pumped])
    return DrawdownSolver(flow, campaign, terms, responses, log_ratios)


def _check(flow: Flow, campaign: Campaign, terms: Superposition) -> None:
    for well in terms.pumped:
        if not campaign.radii[well] > 0:
            name = campaign.well_names[well]
            raise InputError(f"well {name} is read in a test that pumps it, so it needs a radius")
    if 0 in terms.shifts and not (len(flow.pressure_edges) or flow.leaks):
        raise InputError("a steady drawdown needs a fixed pressure, a river or an aquitard")


def _refined(
    flow: Flow, wells: Floats, times: int
) -> tuple[Flow, sparse.csr_array, sparse.csr_array]:
    """The fine flow, the map to its u, the leaks' slots and ln S, and the wells' nodal loads."""
    prolongation = sparse.eye_array(flow.unknowns, format="csr")
    loads = interpolation_matrix(flow.mesh, wells)
    for _ in range(times):
        refinement = Refinement(flow.mesh)
        flow = refine(flow, refinement)
        if flow.zone_of_cell is None:
            prolongation = refinement.prolongation() @ prolongation
    if times:
        # To a higher order, so that the error falls steadily for a well that is not at a node.
        loads = refinement.quadratic_interpolation(wells)
    slots = sparse.eye_array(len(flow.slots) + 1)
    return flow, sparse.csr_array(sparse.block_diag([prolongation, slots])), loads
