"""What all the files of one problem share: a folder, a coordinate system and units."""

from dataclasses import dataclass, field
from pathlib import Path

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis import crs as systems
from elliptic_sfs.inputs.gis.layer import UNDECLARED
from elliptic_sfs.inputs.tables.titles import LENGTHS, time_named
from elliptic_sfs.inputs.text import position
from elliptic_sfs.inputs.uncertain import Uncertain
from elliptic_sfs.model.problem import Units
from elliptic_sfs.model.unknown_inputs import UnknownInputs


@dataclass
class Site:
    """It brings each file into line with the others, and keeps what the user should be told."""

    folder: Path
    crs: str | None = None
    units: Units | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was taken from each file
    mesh_rounding: float = 0.0  # of the nodes, if their file kept only single precision
    inputs: UnknownInputs = field(default_factory=UnknownInputs)  # those met so far
    _declared: tuple[str, Path] | None = None  # the first system that a file declared
    _stated: dict[str, tuple[str, str]] = field(default_factory=dict)  # kind -> a unit, and where

    def __post_init__(self) -> None:
        if self.crs:
            self.state_unit("coordinates", systems.length_unit(self.crs), "the crs")
        if self.units and self.units.length in LENGTHS:
            for kind in ("coordinates", "heads", "flows"):
                self.state_unit(kind, self.units.length, "units.length")
        if self.units:
            self.state_unit("time", time_named(self.units.time), "units.time")

    @property
    def has_length_unit(self) -> bool:
        return bool(self.units) or "coordinates" in self._stated

    def number(self, key: str, given: float | Uncertain) -> float:
        """The number; or the median of its prior, which joins the unknown inputs."""
        if not isinstance(given, Uncertain):
            return given
        self.inputs = self.inputs.joined([given.named(key)])
        return self.inputs.each[-1].median

    def state_unit(self, kind: str, unit: str | None, place: str) -> None:
        """Record the unit of the coordinates, heads, flows or time. Every file must agree on it."""
        if unit is None:
            return
        is_new = kind not in self._stated
        known, source = self._stated.setdefault(kind, (unit, place))
        if unit != known:
            raise InputError(
                f"mixed units: {place} is in {unit}, but {source} is in {known}. Nothing is "
                "converted, so give both in one unit"
            )
        for other, where in self._stated.values() if is_new and unit in LENGTHS else ():
            if other in LENGTHS and other != unit:
                self.warnings.append(
                    f"Mixed units: {place} is in {unit}, but {where} is in {other}. Nothing is "
                    "converted, so u is wrong unless the other inputs allow for it; give both in "
                    "one unit."
                )
                return

    def source_of(self, points: Floats, declared: str | None, path: Path) -> str | None:
        """The system that the points must be converted from, if any."""
        if declared in (None, UNDECLARED):
            is_geojson = declared == UNDECLARED
            if self.crs and is_geojson and systems.could_be_degrees(points):
                return systems.LONGITUDE_LATITUDE
            if self.crs and systems.are_degrees_within(points, self.crs):
                return systems.LONGITUDE_LATITUDE
            if is_geojson and not self.has_length_unit and systems.look_like_degrees(points):
                raise _needs_crs(points)
            return None
        assert declared is not None
        system = systems.parse_crs(declared)
        if not (system.is_projected or system.is_geographic):
            return None  # a local grid, which no conversion can place
        if self.crs:
            return None if system == systems.parse_crs(self.crs) else declared
        if system.is_geographic:
            if systems.could_be_degrees(points):
                raise _needs_crs(points)
            return None
        first, other = self._declared = self._declared or (declared, path)
        if abs(systems.transform(points, declared, first) - points).max() > 0.01:
            raise InputError(
                f"it is in {system.name}, but {other.name} is in {systems.parse_crs(first).name}; "
                "set crs at the top of the problem file, and both are converted to it"
            )
        return None

    def convert(self, points: Floats, source: str | None) -> Floats:
        return systems.transform(points, source, self.crs) if source and self.crs else points

    def place(self, points: Floats) -> Floats:
        """Points that declare no system, in the problem's."""
        return self.convert(points, self.source_of(points, None, self.folder))


def _needs_crs(degrees: Floats) -> InputError:
    return InputError(
        f"{position(degrees[0])} is a longitude and latitude, and degrees are not lengths. Set a "
        f'projected system at the top of the problem file, such as crs = "'
        f"{systems.utm_zone(degrees)}\", and give any extent and the prior's length in its unit"
    )
