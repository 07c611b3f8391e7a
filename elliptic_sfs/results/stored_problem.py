"""A problem's record in result.nc: the groups `flow` and `campaign`, and its part of `details`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.campaign import Campaign, RateSteps, Schedule
from elliptic_sfs.forward.flow import Flow, Leak, Source
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.model.problem import Readings, Scenario, Units
from elliptic_sfs.model.unknown_inputs import UnknownInput, UnknownInputs
from elliptic_sfs.results.netcdf import Variable
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.variables import PREFIXES

Arrays = dict[str, NDArray[Any]]


def problem_variables(problem: ProblemRecord) -> dict[str, Variable]:
    """Those outside the root group."""
    flow = problem.flow
    layout: dict[str, tuple[tuple[str, ...], NDArray[Any] | None]] = {
        "flow/points": (("node", "axis"), flow.mesh.points),
        "flow/triangles": (("triangle", "three"), flow.mesh.triangles),
        "flow/quadrilaterals": (("quadrilateral", "four"), flow.mesh.quadrilaterals),
        "flow/zone_of_cell": (("cell",), flow.zone_of_cell),
        "flow/pressure_edges": (("pressure_edge", "end"), flow.pressure_edges),
        "flow/pressure_values": (("pressure_edge", "end"), flow.pressure_values),
        "flow/flux_edges": (("flux_edge", "end"), flow.flux_edges),
        "flow/flux_values": (("flux_edge",), flow.flux_values),
        "flow/gaussians": (("gaussian", "four"), flow.source.gaussians),
        "flow/wells": (("well", "three"), flow.source.wells),
        "flow/recharge_by_cell": (("cell",), flow.source.by_cell),
    }
    for at, leak in enumerate(flow.leaks):
        if leak.edges is not None:
            layout[f"flow/leak_{at}_edges"] = (f"leak_{at}_edge", "end"), leak.edges
            layout[f"flow/leak_{at}_stage"] = (f"leak_{at}_edge", "end"), leak.stage
    if campaign := problem.campaign:
        layout["campaign/wells"] = ("well", "axis"), campaign.wells
        layout["campaign/radii"] = ("well",), campaign.radii
        for kind, columns in (("step", campaign.steps), ("reading", campaign.schedule)):
            for name, values in columns._asdict().items():
                layout[f"campaign/{kind}_{name}"] = (kind,), values
    # NetCDF reads a length of zero as "unlimited", so empty arrays are left out.
    return {
        path: Variable(dimensions, values, {})
        for path, (dimensions, values) in layout.items()
        if values is not None and values.size
    }


def problem_details(problem: ProblemRecord) -> dict[str, Any]:
    campaign = problem.campaign
    names = {
        f"{prefix}_names": problem.readings[key].names if key in problem.readings else ()
        for key, prefix in PREFIXES.items()
    }
    return names | {
        "name": problem.name,
        "path": problem.path and str(problem.path),
        "fingerprint": problem.fingerprint,
        "threshold": problem.threshold,
        "warnings": problem.warnings,
        "recharge": problem.flow.source.constant,
        "degree": problem.flow.degree,
        "leaks": [
            {"conductance": leak.conductance, "head": leak.stage if leak.edges is None else None}
            for leak in problem.flow.leaks
        ],
        "crs": problem.crs,
        "units": problem.units and asdict(problem.units),
        "inputs": [one._asdict() for one in problem.inputs.each],
        "input_factor": problem.inputs.factor,
        "campaign": campaign
        and {key: getattr(campaign, key) for key in ("test_names", "well_names", "storativity")},
        "predicted_inflows": problem.predicted_inflows,
        "scenarios": [asdict(scenario) for scenario in problem.scenarios],
        "has_heads": problem.has_heads,
        "has_edge": problem.has_edge,
    }


def read_problem(arrays: Arrays, details: dict[str, Any]) -> ProblemRecord:
    def points(prefix: str) -> Floats:
        return np.column_stack([_floats(arrays, prefix + axis) for axis in "xy"])

    def readings(kind: str) -> Readings:
        values, noise_sd = _floats(arrays, f"{kind}_value"), _floats(arrays, f"{kind}_noise_sd")
        return Readings(points(f"{kind}_"), values, noise_sd, tuple(details[f"{kind}_names"]))

    inputs = tuple(UnknownInput(**one) for one in details.get("inputs", ()))
    factor = np.reshape(details.get("input_factor", ()), (len(inputs), len(inputs)))
    return ProblemRecord(
        name=details["name"],
        flow=_read_flow(arrays, details),
        coordinates=points(""),
        prior_mean=arrays["prior_mean"],
        prior_sd=arrays["prior_sd"],
        pressures=readings("pressure"),
        direct=readings("direct") if "direct_value" in arrays else None,
        threshold=details["threshold"],
        prediction_points=points("prediction_"),
        truth=arrays.get("truth"),
        warnings=tuple(details["warnings"]),
        fingerprint=details["fingerprint"],
        crs=details.get("crs"),
        units=from_entries(Units, details["units"]) if details.get("units") else None,
        path=Path(details["path"]) if details.get("path") else None,
        inputs=UnknownInputs(inputs, factor),
        inflows=readings("gauge") if "gauge_value" in arrays else None,
        drawdowns=readings("test") if "test_value" in arrays else None,
        campaign=_read_campaign(arrays, details["campaign"]) if details.get("campaign") else None,
        predicted_inflows=tuple(details.get("predicted_inflows", ())),
        scenarios=tuple(
            Scenario(one["name"], np.array(one["wells"]), np.array(one["points"]), one["limit"])
            for one in details.get("scenarios", ())
        ),
        has_heads=details.get("has_heads", True),
        has_edge=details.get("has_edge", True),
    )


def from_entries(kind: Any, entries: dict[str, Any]) -> Any:
    """A dataclass, from those of the entries that it knows."""
    return kind(**{item.name: entries[item.name] for item in fields(kind) if item.name in entries})


def _floats(arrays: Arrays, name: str, *columns: int) -> Floats:
    return arrays.get(name, np.empty((0, *columns)))


def _read_flow(arrays: Arrays, details: dict[str, Any]) -> Flow:
    def nodes(name: str, columns: int) -> NDArray[np.int64]:
        return arrays.get(f"flow/{name}", np.empty((0, columns), np.int64))

    leaks = (
        Leak(
            arrays.get(f"flow/leak_{at}_edges"),
            arrays.get(f"flow/leak_{at}_stage", np.array(leak["head"])),
            leak["conductance"],
        )
        for at, leak in enumerate(details.get("leaks", ()))
    )
    source = Source(
        details["recharge"],
        _floats(arrays, "flow/gaussians", 4),
        _floats(arrays, "flow/wells", 3),
        arrays.get("flow/recharge_by_cell"),
    )
    return Flow(
        Mesh(arrays["flow/points"], nodes("triangles", 3), nodes("quadrilaterals", 4)),
        source,
        pressure_edges=nodes("pressure_edges", 2),
        pressure_values=_floats(arrays, "flow/pressure_values", 2),
        flux_edges=nodes("flux_edges", 2),
        flux_values=_floats(arrays, "flow/flux_values"),
        zone_of_cell=arrays.get("flow/zone_of_cell"),
        degree=details["degree"],
        leaks=tuple(leaks),
    )


def _read_campaign(arrays: Arrays, details: dict[str, Any]) -> Campaign:
    return Campaign(
        tuple(details["test_names"]),
        tuple(details["well_names"]),
        arrays["campaign/wells"],
        arrays["campaign/radii"],
        RateSteps(*(arrays[f"campaign/step_{name}"] for name in RateSteps._fields)),
        Schedule(*(arrays[f"campaign/reading_{name}"] for name in Schedule._fields)),
        details["storativity"],
    )
