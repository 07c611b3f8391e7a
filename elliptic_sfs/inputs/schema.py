"""The keys of a problem file."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.pumping.section import CampaignFiles
from elliptic_sfs.inputs.sections import (
    AnyFile,
    FileOptions,
    Section,
    TableFile,
    TableOptions,
    with_options,
)
from elliptic_sfs.inputs.text import unknown
from elliptic_sfs.inputs.uncertain import (
    Amount,
    ErrorKeys,
    Head,
    Normal,
    Size,
    Uncertain,
    is_uncertain,
)
from elliptic_sfs.inputs.values import (
    Count,
    Counts,
    Crs,
    FileOrContent,
    Name,
    Number,
    Point,
    Positive,
    as_list,
    either,
    exactly,
    is_file,
    is_list,
    one_of,
)
from elliptic_sfs.model.priors.fields import KERNELS
from elliptic_sfs.run.settings import Settings

FORMAT = 2


class ZoneFile(FileOptions):
    by: Name | None = None


class ReadingsSection(TableOptions, ErrorKeys):
    pass


class PumpingSection(CampaignFiles, ErrorKeys):
    rate_error: Annotated[Positive, Field(le=1)] | None = None
    skin: Normal | None = None


class MeshSection(Section):
    file: FileOrContent | None = None
    outline: AnyFile | None = None
    spacing: Positive | None = None
    nodes: Counts | None = None
    extent: Annotated[tuple[Number, Number, Number, Number], exactly(4, "[x0, x1, y0, y1]")] = (
        0.0,
        1.0,
        0.0,
        1.0,
    )
    cell: Annotated[str, one_of("triangle", "quadrilateral")] = "triangle"

    @model_validator(mode="after")
    def _one_mesh(self) -> Self:
        if [self.file, self.nodes, self.outline].count(None) != 2:
            raise ValueError("give either file or nodes or outline")
        if self.spacing and not self.outline:
            raise ValueError("spacing goes with an outline")
        if not self.nodes and {"extent", "cell"} & self.model_fields_set:
            raise ValueError("extent and cell go with nodes, not with a file or an outline")
        if self.nodes and min(self.nodes) < 2:
            raise ValueError("nodes must be at least 2 in each direction")
        if self.extent[0] >= self.extent[1] or self.extent[2] >= self.extent[3]:
            raise ValueError("extent must be [x0, x1, y0, y1] with x0 < x1 and y0 < y1")
        return self


def _is_zone_file(value: Any) -> bool:
    return isinstance(value, dict | InMemory) or (isinstance(value, str) and "." in value)


_ZoneList = Annotated[
    Any, either(lambda value: is_list(value) and str in map(type, value), list[Name], Counts)
]
_MeshZones = Annotated[
    Any,
    either(lambda value: isinstance(value, str), Annotated[str, one_of("regions")], _ZoneList),
]


class ParametersSection(Section):
    zones: Annotated[
        tuple[int, int] | list[str] | str | ZoneFile | None,
        either(_is_zone_file, Annotated[ZoneFile, BeforeValidator(with_options)], _MeshZones),
    ] = None


class Bump(Section):
    center: Point
    variance: Positive
    weight: Amount


class Well(Section):
    position: Point
    rate: Amount
    name: Name = ""


Place = Annotated[
    str | FileOptions, either(lambda value: isinstance(value, dict | InMemory), AnyFile, Name)
]


class RechargeArea(Section):
    where: Place
    rate: Amount


class SourceSection(Section):
    constant: Amount = 0.0
    areas: Annotated[list[RechargeArea], BeforeValidator(as_list)] = []
    gaussians: Annotated[list[Bump], BeforeValidator(as_list)] = []
    wells: Annotated[list[Well] | TableOptions, either(is_list, list[Well], TableFile)] = []
    rate_factor: Size = 1.0


class AquiferSection(Section):
    storativity: Size | None = None
    resistance: Size | None = None
    head: Amount | None = None

    @model_validator(mode="after")
    def _has_aquitard(self) -> Self:
        if self.head is not None and self.resistance is None:
            raise ValueError("head is that above an aquitard, so it needs a resistance")
        return self


class InflowReading(Section):
    value: Number
    noise_sd: Positive


class BoundarySection(Section):
    where: Annotated[list[Place], Field(min_length=1), BeforeValidator(as_list)]
    name: Name = ""
    pressure: Head | None = None
    flux: Amount | None = None
    stage: Head | None = None
    conductance: Size | None = None
    inflow: InflowReading | None = None
    predict_inflow: bool = False

    @property
    def names(self) -> list[str]:
        """The sides and groups in `where`, without the files."""
        return [place for place in self.where if isinstance(place, str)]

    @property
    def condition(self) -> tuple[Any, ...]:
        return self.pressure, self.flux, self.stage, self.conductance

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if (self.stage is None) != (self.conductance is None):
            raise ValueError("stage and conductance go together")
        if self.condition[:3].count(None) != 2:
            raise ValueError("give either pressure or flux, or else stage and conductance")
        if self.flux is not None and (self.inflow or self.predict_inflow):
            raise ValueError("a flux already fixes the inflow; read or predict that of a head")
        return self


_Means = Annotated[
    Any, either(is_file, TableFile, Annotated[Any, either(is_list, list[Number], Number)])
]
_Pair = Annotated[tuple[Positive, Positive], exactly(2, "a number or a pair")]


class PriorSection(Section):
    kernel: Annotated[str, one_of(*KERNELS)] = "exponential"
    mean: Annotated[
        float | list[float] | TableOptions | Uncertain, either(is_uncertain, Normal, _Means)
    ] = 0.0
    variance: Annotated[float | list[float] | Uncertain, either(is_list, list[Positive], Size)]
    length: Annotated[
        float | tuple[float, float] | Uncertain | None, either(is_list, _Pair, Size)
    ] = None
    angle: Number = 0.0

    @model_validator(mode="after")
    def _lengths(self) -> Self:
        if self.length is None and self.kernel != "independent":
            raise ValueError(f"the {self.kernel} kernel needs a length")
        if self.angle and not isinstance(self.length, tuple):
            raise ValueError("angle needs a pair of lengths, as in length = [800, 200]")
        return self


Points = Annotated[
    list[tuple[float, float]] | TableOptions, either(is_list, list[Point], TableFile)
]


class WellChange(Section):
    rate: Number
    position: Point | None = None
    name: Name = ""


class ScenarioSection(Section):
    name: Name = ""
    wells: Annotated[list[WellChange], Field(min_length=1), BeforeValidator(as_list)]
    points: Points | None = None
    limit: Number | None = None


class ResultsSection(Section):
    threshold: Number | None = None
    predict: Points = []
    truth: TableFile | None = None


class SolverSection(Section):
    degree: Annotated[Count, Field(le=4)] = 1
    petsc_options: dict[
        str, Annotated[str, BeforeValidator(lambda v: str(v).lower() if v is not str(v) else v)]
    ] = {}


class UnitsSection(Section):
    length: Annotated[str, Field(min_length=1, max_length=20)]
    time: Annotated[str, Field(min_length=1, max_length=20)]


class CommandOptions(Section):
    """The options of `run` that are not settings of the estimate."""

    solver: Literal["auto", "native", "dolfinx"] = "auto"
    workers: Count | None = None
    out: Name = "results"
    resume: bool = False


def _run_options(given: dict[str, Any]) -> dict[str, Any]:
    options = {key.strip().lower().replace("-", "_"): value for key, value in given.items()}
    known = [*Settings.model_fields, *CommandOptions.model_fields]
    for key in options.keys() - set(known):
        raise ValueError(unknown("option", key, known))
    own = {key: options.pop(key) for key in CommandOptions.model_fields if key in options}
    return Settings.parse(**options).given | CommandOptions(**own).model_dump(exclude_unset=True)


class ProblemFile(Section):
    format: Annotated[Count, Field(le=FORMAT)] = 1
    name: Name = ""
    crs: Crs | None = None
    units: UnitsSection | None = None
    mesh: MeshSection | None = None
    parameters: ParametersSection = ParametersSection()
    source: SourceSection = SourceSection()
    aquifer: AquiferSection = AquiferSection()
    boundary: Annotated[list[BoundarySection], BeforeValidator(as_list)] = []
    prior: PriorSection
    observations: ReadingsSection | None = None
    tests: PumpingSection | None = None
    direct: ReadingsSection | None = None
    results: ResultsSection = ResultsSection()
    scenario: Annotated[list[ScenarioSection], BeforeValidator(as_list)] = []
    solver: SolverSection = SolverSection()
    run: Annotated[dict[str, Any], AfterValidator(_run_options)] = {}

    @model_validator(mode="after")
    def _has_data_and_a_mesh(self) -> Self:
        for key in ("mesh", "observations"):
            if getattr(self, key) is None and self.tests is None:
                raise ValueError(f"[{key}] is missing")
        if self.mesh is None and self.boundary:
            raise ValueError("[[boundary]] needs a [mesh]; without one, the aquifer has no edge")
        return self
