"""A mesh for a campaign in an aquifer with no edge."""

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.inputs.pumping.stages import find_stages
from elliptic_sfs.mesh.graded import graded_mesh
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.model.curves import elapsed_times

# A closed edge this far off adds less than 0.002 to Theis' or Hantush's W.
DIFFUSION_LENGTHS, LEAKAGE_LENGTHS = 2.5, 5.0
CELLS_BETWEEN_WELLS = 8
# A node's drawdown is that at about a sixth of its cells' size. With cells of this many radii, it
# is therefore near that in the well.
RADII_IN_CELL = 6.0


def campaign_mesh(
    campaign: Campaign,
    diffusivity: float,
    leakage_length: float | None = None,
    fineness: float = 1.0,
) -> Mesh:
    """Its closed edge does not matter for any T / S, or sqrt(T resistance), up to those given."""
    schedule, steps = campaign.schedule, campaign.steps
    duration = elapsed_times(campaign).max()
    reach = DIFFUSION_LENGTHS * np.sqrt(diffusivity * duration)
    if leakage_length is not None:
        reach = min(reach, LEAKAGE_LENGTHS * leakage_length)
    if np.isinf(reach):
        raise InputError(
            "a reading with no time is a steady drawdown, which an aquifer with no edge reaches "
            "only by leakage; give aquifer.resistance, or a [mesh] with its boundaries"
        )
    places = np.unique(campaign.wells, axis=0)
    gap = KDTree(places).query(places, k=[2])[0].min()  # infinite for a single well
    radii = campaign.radii[schedule.well[find_stages(steps, schedule).in_pump]]
    nearest = np.nanmin([gap / CELLS_BETWEEN_WELLS, reach / 20, *(RADII_IN_CELL * radii)])
    return graded_mesh(campaign.wells, float(nearest), float(reach), fineness)
