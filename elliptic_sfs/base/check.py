"""A diagnostic of a run or of a problem, and the spelling of its advice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any


class Concern(StrEnum):
    """What a failed check means. The engine acts on this, never on a name. Values are stored."""

    SAMPLER = "sampler"  # its answer cannot be trusted
    MIXING = "mixing"  # chains may have missed part of the target
    DOMINANCE = "dominance"  # a few replicates make up the error bar
    SIZE = "size"  # more replicates would cure it
    MODEL = "model"  # the computation is sound, but the problem may not be
    OPTIONS = "options"  # an option had no effect


# Format 1 stored no concern, only these names.
_CONCERNS_OF_FORMAT_1 = {
    "MAP search": Concern.MIXING,
    "pilot mixing": Concern.MIXING,
    "dominance": Concern.DOMINANCE,
    "tolerance": Concern.SIZE,
    "sd": Concern.SIZE,
    "ESS": Concern.SIZE,
    "data fit": Concern.MODEL,
    "tails": Concern.MODEL,
}


@dataclass(frozen=True)
class Check:
    """One diagnostic. One that did not pass is also a warning."""

    name: str  # scripts read it in summary.json, so it never changes
    value: float | None
    passed: bool
    finding: str  # a sentence that gives the value
    advice: str  # what to do next if it did not pass; until `spelt`, a template
    concern: Concern = Concern.SAMPLER

    def __post_init__(self) -> None:
        # Plain numbers, not NumPy's, so that a check can be stored as JSON.
        object.__setattr__(self, "passed", bool(self.passed))
        object.__setattr__(self, "value", None if self.value is None else float(self.value))

    @classmethod
    def from_stored(cls, **stored: Any) -> "Check":
        """From the fields that any release stored."""
        name = stored["name"]
        concern = stored.get("concern") or _CONCERNS_OF_FORMAT_1.get(name, Concern.SAMPLER)
        rest = (stored[key] for key in ("value", "passed", "finding", "advice"))
        return cls(name, *rest, concern=Concern(concern))  # type: ignore[misc]

    def spelt(self, spelling: "Spelling") -> "Check":
        return replace(self, advice=spelling.write(self.advice))


@dataclass(frozen=True)
class Spelling:
    """How one kind of caller writes options.

    In a template, `{tol}` is an option, `{method:pcn}` one with its value, and `{go_on}`,
    `{inspect}` and `{compare}` are phrases.
    """

    prefix: str
    dash: str
    number: str  # formats of an option with a value
    word: str
    phrases: Mapping[str, str]

    def write(self, template: str) -> str:
        return template.format_map(self)

    def with_phrase(self, name: str, template: str) -> "Spelling":
        return replace(self, phrases={**self.phrases, name: self.write(template)})

    def __getitem__(self, name: str) -> "str | _Option":
        return self.phrases.get(name) or _Option(self.prefix + name.replace("_", self.dash), self)


@dataclass(frozen=True)
class _Option:
    name: str
    spelling: Spelling

    def __format__(self, value: str) -> str:
        if not value:
            return self.name
        form = self.spelling.number if value[0].isdigit() else self.spelling.word
        return form.format(self.name, value)


AS_FLAGS = Spelling(
    prefix="--",
    dash="-",
    number="{} {}",
    word="{} {}",
    phrases={
        "go_on": "--resume with",
        "inspect": "Check the problem with `elliptic-sfs check`; a noise sd that is too small is "
        "the usual cause.",
    },
)
AS_ARGUMENTS = Spelling(
    prefix="",
    dash="_",
    number="{}={}",
    word="{}={!r}",
    phrases={"go_on": "run again with", "inspect": "Check that the density is proper."},
)
