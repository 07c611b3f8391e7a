"""A prior in place of a number, and the keys that describe the errors of readings."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from elliptic_sfs.inputs.sections import Section, TableFile, TableOptions
from elliptic_sfs.inputs.values import Name, Number, Positive, either, is_file, is_text, one_of
from elliptic_sfs.model.unknown_inputs import UnknownInput

MOST_FACTOR = 100.0


class Uncertain(Section):
    """Normal, with a mean and an sd; or log-normal, with a median and a factor."""

    mean: Number | None = None
    sd: Positive | None = None
    median: Number | None = None
    factor: Number | None = None

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if self.model_fields_set - {"length"} not in ({"mean", "sd"}, {"median", "factor"}):
            raise ValueError("an unknown number needs either mean and sd, or median and factor")
        if self.factor is not None and not 1 < self.factor <= MOST_FACTOR:
            raise ValueError(
                f"factor must be above 1 and at most {MOST_FACTOR:g}, not {self.factor:g}; "
                "with 2, the number is within a factor of 4 of its median 19 times in 20"
            )
        if self.median == 0:
            raise ValueError("a median of 0 has no factor; give a mean and an sd")
        return self

    def named(self, key: str) -> UnknownInput:
        if self.median is not None and self.factor is not None:
            return UnknownInput(key, self.median, math.log(self.factor), True)
        assert self.mean is not None
        assert self.sd is not None
        return UnknownInput(key, self.mean, self.sd, False)


class UncertainHead(Uncertain):
    """Along a line: a level or a table, plus a change that is smooth over `length`, or uniform."""

    mean: Annotated[float | TableOptions | None, either(is_file, TableFile, Number)] = None  # type: ignore[assignment]
    length: Positive | None = None

    @model_validator(mode="after")
    def _normal_profile(self) -> Self:
        if self.length and self.factor:
            raise ValueError("length goes with mean and sd")
        return self


def is_uncertain(value: Any) -> bool:
    keys = {key.strip().lower() for key in value} if isinstance(value, dict) else set()
    return bool(keys & Uncertain.model_fields.keys())


def _is_table(value: Any) -> bool:
    return isinstance(value, dict)


def _log_normal(prior: Uncertain) -> Uncertain:
    if prior.median is None or prior.median < 0:
        raise ValueError("it is positive, so give a positive median and a factor")
    return prior


def _normal(prior: Uncertain) -> Uncertain:
    if prior.mean is None:
        raise ValueError("it may have either sign, so give a mean and an sd")
    return prior


LogNormal = Annotated[Uncertain, AfterValidator(_log_normal)]
Normal = Annotated[Uncertain, AfterValidator(_normal)]
Amount = Annotated[float | Uncertain, either(_is_table, Uncertain, Number)]
Size = Annotated[float | Uncertain, either(_is_table, LogNormal, Positive)]
Head = Annotated[
    float | TableOptions | UncertainHead,
    either(is_uncertain, UncertainHead, Annotated[Any, either(is_file, TableFile, Number)]),
]


class SharedError(Section):
    sd: Size
    by: Name = "well"


class CorrelatedError(Section):
    sd: Size
    time: Size


class ErrorKeys(Section):
    """Those of any table of readings."""

    noise_sd: Annotated[
        float | str | Uncertain | None,
        either(_is_table, LogNormal, Annotated[Any, either(is_text, str, Positive)]),
    ] = None
    tails: Annotated[str, one_of("normal", "heavy")] = "normal"
    shared: SharedError | None = None
    correlated: CorrelatedError | None = None


def median_of(given: float | Uncertain) -> float:
    return given.named("").median if isinstance(given, Uncertain) else given
