"""From [tests] to a campaign, the errors of its readings, and a mesh if the problem has none."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import STORATIVITY, rate_key, skin_key
from elliptic_sfs.inputs.pumping.meshing import campaign_mesh
from elliptic_sfs.inputs.pumping.reader import CampaignTables, read_campaign
from elliptic_sfs.inputs.reading_errors import error_model
from elliptic_sfs.inputs.schema import ProblemFile, PumpingSection
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.repeats import numbered
from elliptic_sfs.inputs.text import listed, located, unknown
from elliptic_sfs.inputs.uncertain import Uncertain, median_of
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.model.curves import elapsed_times
from elliptic_sfs.model.problem import Problem, Readings
from elliptic_sfs.model.unknown_inputs import UnknownInput

PRIOR_SDS = 1.5  # above the median of ln(T / S), that the mesh's reach allows for
MARGINS = 10.0, 1000.0  # the least and the most of that, as factors
FINENESS_OF_ZONES = 1.6  # where nodes are not unknowns, more of them can be afforded


def read_tests(site: Site, origin: Path, settings: ProblemFile) -> CampaignTables | None:
    section, given = settings.tests, settings.aquifer.storativity
    if section is None:
        if given is not None:
            site.warnings.append("With no [tests], aquifer.storativity is not used.")
        return None
    storativity = 1.0 if given is None else site.number(STORATIVITY, given)
    title = section.noise_sd if isinstance(section.noise_sd, str) else None
    told = len(site.notes)
    tables = read_campaign(site, section, storativity, title)
    if wells := tables.skin_wells if section.skin is None else ():
        del site.notes[told:]
        section = section.model_copy(update={"pumped_wells": "skip"})
        tables = read_campaign(site, section, storativity, title)
        site.warnings.append(
            f"Left out the readings in {listed(wells)} during their own pumping. To use them, give "
            '[tests] an unknown skin, such as skin = { mean = 0, sd = 5 }; pumped_wells = "skip" '
            "leaves them out quietly."
        )
    if given is None and np.isfinite(tables.campaign.schedule.time).any():
        raise InputError(
            f"{origin}: aquifer.storativity is missing, and readings with times need it. If it is "
            "unknown, give a prior, such as storativity = { median = 1e-3, factor = 10 }"
        )
    if section.noise_sd is None and tables.sd is None:
        raise InputError(f"{origin}: tests: the key 'noise_sd' is missing")
    return tables


def open_mesh(origin: Path, settings: ProblemFile, tables: CampaignTables) -> Mesh:
    """For an aquifer with no edge."""
    prior, aquifer = settings.prior, settings.aquifer
    if isinstance(prior.mean, TableOptions | list) or isinstance(prior.variance, list):
        raise InputError(f"{origin}: prior: with no [mesh], its mean and variance are not lists")
    spreads = [
        each.named("").spread
        for each in (prior.mean, aquifer.storativity)
        if isinstance(each, Uncertain)
    ]
    margin = math.exp(min(PRIOR_SDS * math.hypot(median_of(prior.variance) ** 0.5, *spreads), 50))
    high = float(np.clip(margin, *MARGINS)) * math.exp(np.clip(median_of(prior.mean), -50, 50))
    leakage = None if aquifer.resistance is None else (high * median_of(aquifer.resistance)) ** 0.5
    fineness = 1.0 if settings.parameters.zones is None else FINENESS_OF_ZONES
    with located(origin):
        return campaign_mesh(tables.campaign, high / tables.campaign.storativity, leakage, fineness)


def with_tests(
    problem: Problem, site: Site, section: PumpingSection, tables: CampaignTables
) -> Problem:
    campaign = tables.campaign
    test, well, time = campaign.schedule
    if section.rate_error:
        factors = (rate_key(name) for name in campaign.test_names)
        site.inputs = site.inputs.joined(
            [UnknownInput(key, 1.0, section.rate_error, True) for key in factors]
        )
    for name in tables.skin_wells if section.skin else ():
        assert section.skin is not None
        site.number(skin_key(name), section.skin)

    curves = numbered(zip(test, well, np.isinf(time), strict=True))
    log_times = np.log(np.where(np.isinf(time), 1.0, elapsed_times(campaign)))
    groups, choices = None, {"well": well, "test": test, "curve": curves}
    if section.shared and (groups := choices.get(section.shared.by.strip().lower())) is None:
        raise InputError(f"tests.shared.by: {unknown('group', section.shared.by, choices)}")
    errors = error_model(site, "tests", section, groups, curves, log_times)
    sd = tables.sd
    if isinstance(section.noise_sd, float | Uncertain):
        sd = np.full(len(time), median_of(section.noise_sd))
    assert sd is not None
    names = tuple(
        f"{campaign.well_names[at]}, test {campaign.test_names[of]}"
        for of, at in zip(test, well, strict=True)
    )
    drawdowns = Readings(campaign.wells[well], tables.drawdowns, sd, names, errors)
    return replace(
        problem, campaign=campaign, drawdowns=drawdowns, whole_schedule=tables.whole_schedule
    )
