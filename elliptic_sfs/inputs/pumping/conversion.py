"""The one length and one time that the tables' units are converted to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.crs import length_unit
from elliptic_sfs.inputs.pumping.measures import Measure
from elliptic_sfs.inputs.pumping.units import EXAMPLES, METRES, SECONDS, Kind, parse_unit
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.titles import unit
from elliptic_sfs.model.problem import Units

_SET_UNITS = (
    'set units = { length = "m", time = "d" }, or those that the coordinates and the prior are '
    "in, at the top of the problem file"
)


@dataclass(frozen=True)
class Conversion:
    length: str = ""  # empty if it is not known, and so not needed
    time: str = ""

    def name(self, kind: Kind) -> str:
        return f"{self.length}3/{self.time}" if kind == "rate" else getattr(self, kind)

    def __call__(self, measure: Measure) -> Floats:
        if not measure.units:
            return measure.values
        length, time = METRES.get(self.length, np.nan), SECONDS.get(self.time, np.nan)
        size = {"length": length, "time": time, "rate": length**3 / time}[measure.kind]
        # Rounded, so that 60 min and 1 h are the same moment.
        distinct, at = np.unique(measure.values / size, return_inverse=True)
        return np.array([float(f"{value:.14g}") for value in distinct.tolist()])[at]


def settle_units(site: Site, measures: Sequence[Measure], x_title: str) -> Conversion:
    """If the problem has no units and the tables settle them, they become the site's."""
    named = [measure for measure in measures if measure.units]
    if not named:
        return Conversion()
    if site.units:
        conversion = _of_problem(site.units, named)
    else:
        coordinates = length_unit(site.crs) if site.crs else unit(x_title)
        conversion = _of_tables(site, measures, coordinates)
    for measure in named:
        names = [each.name for each in measure.units]
        if names == [wanted := conversion.name(measure.kind)]:
            continue
        for other in measures:
            if measure.kind == other.kind == "time" and other.lacks_unit:
                raise InputError(
                    f"{other.source} has no unit, and could be in {names[0]}, like "
                    f"{measure.source}, or in the problem's {wanted}; write its unit beside it, "
                    f'or set time_unit = "{names[0]}"'
                )
        site.notes.append(f"Converted {measure.source} from {' and '.join(names)} to {wanted}")
    return conversion


def _of_problem(units: Units, named: Sequence[Measure]) -> Conversion:
    length, time = parse_unit(units.length, "length"), parse_unit(units.time, "time")
    for measure in named:
        for kind, known in (("length", length), ("time", time)):
            if known is None and measure.kind in (kind, "rate"):
                raise InputError(
                    f"{measure.source} is in {measure.units[0].name}, which cannot be converted to "
                    f"units.{kind} = {getattr(units, kind)!r}; use {EXAMPLES[kind]}"
                )
    return Conversion(length.name if length else "", time.name if time else "")


def _of_tables(site: Site, measures: Sequence[Measure], coordinates: str | None) -> Conversion:
    timed = [measure for measure in measures if measure.kind != "length"]
    first = next((measure for measure in timed if measure.units), None)
    length = _length_of_tables(measures, coordinates)
    if first is None:
        site.state_unit("heads", length, "the pumping tests' tables")
        return Conversion(length)
    for measure in timed:
        if measure.lacks_unit:
            raise InputError(
                f"{first.source} is in {first.units[0].name}, but {measure.source} has no unit, "
                f'and nor has the problem. Give it one, beside it or as {measure.key} = "...", '
                f"and {_SET_UNITS}"
            )
    names = {each.name for measure in timed for each in measure.units}
    time = first.units[0].time
    if not names <= {time, f"{length}3/{time}"}:  # else they agree, and need no converting
        time = "d"
        if length != "m":
            raise InputError(f"the pumping tests are in {', '.join(sorted(names))}; {_SET_UNITS}")
    site.units = Units(length, time)
    place = "the pumping tests, for want of units in the problem file,"
    for kind, name in (("heads", length), ("flows", length), ("time", time)):
        site.state_unit(kind, name, place)
    site.warnings.append(
        f"The problem has no units, so the pumping tests are taken in {length} and {time}: the "
        f"coordinates must be in {length}, and the prior's mean is of ln T with T in "
        f'{length}2/{time}. Set units = {{ length = "{length}", time = "{time}" }} to confirm or '
        "change that."
    )
    return Conversion(length, time)


def _length_of_tables(measures: Sequence[Measure], coordinates: str | None) -> str:
    if coordinates in METRES:
        return str(coordinates)
    found = [(measure, each) for measure in measures for each in measure.units if each.length]
    if coordinates is None and all(each.length == "m" for _, each in found):
        return "m"
    if coordinates is None and all(each.name.startswith("ft") for _, each in found):
        return "ft"
    sources = [f"{measure.source} is in {each.name}" for measure, each in found]
    raise InputError(
        ", ".join([*sources, "and the unit of the coordinates is not known"]) + f"; {_SET_UNITS}"
    )
