"""What a user may choose. Whatever is left out, pilots decide."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from elliptic_sfs.base.errors import InputError

# Settings that say when to stop. Only these may change when a run is resumed.
GOALS = ("tol", "replicates", "max_evaluations")

_LITERAL = {"frame": "identity", "drift": "z", "kernel": "pcn", "warm_start": False}
_PAPER: dict[str, dict[str, Any]] = {
    "unbiased": _LITERAL
    | {"level": 6, "samples": 16, "replicates": 1040, "allocation": "random"}
    | {"control_variate": False, "antithetic": False},
    "single": _LITERAL | {"level": 8, "samples": 300, "replicates": 300, "control_variate": False},
    "pcn": _LITERAL | {"frame": "prior", "samples": 312_500, "replicates": 32},
}


class Settings(BaseModel):
    """docs/running.md describes each setting."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    method: Literal["auto", "unbiased", "single", "pcn", "coupled", "importance"] = "auto"
    tol: Annotated[float, Field(ge=1e-12)] | None = None
    replicates: Annotated[int, Field(ge=2, le=10**12)] | None = None
    max_evaluations: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    mesh: Literal["given", "limit"] = "given"
    preset: Literal["paper"] | None = None
    frame: Literal["auto", "identity", "prior", "laplace", "fitted", "ridge"] = "auto"
    kernel: Literal["auto", "pcn", "langevin", "hamiltonian"] = "auto"
    step: Annotated[float, Field(gt=0, le=1)] | None = None
    drift: Literal["auto", "gradient", "z"] = "auto"
    control_variate: bool = True
    antithetic: bool = True
    warm_start: bool = True
    allocation: Literal["stratified", "random"] = "stratified"
    level: Annotated[int, Field(ge=0, le=16)] | None = None
    samples: Annotated[int, Field(ge=1, le=10**9)] | None = None

    @classmethod
    def parse(cls, **given: Any) -> "Settings":
        """None means "not given". Bad values raise InputError."""
        given = {name: value for name, value in given.items() if value is not None}
        if "tol" in given and "replicates" in given:
            raise InputError("give tol or replicates, not both")
        try:
            return cls(**given)
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0])
            if first["type"] == "extra_forbidden":
                nearest = difflib.get_close_matches(name, cls.model_fields, 1, cutoff=0)[0]
                raise InputError(f"unknown setting {name!r}; did you mean {nearest!r}?") from None
            raise InputError(f"{name} = {first['input']!r}: {first['msg'].lower()}") from None

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)

    @property
    def fits_frame(self) -> bool:
        """Whether the run's frame is the one that the pilot fits."""
        return self.frame in ("auto", "fitted", "ridge")

    def with_preset(self) -> "Settings":
        """The preset's values, under whatever the user gave."""
        if self.preset is None:
            return self
        method = "unbiased" if self.method == "auto" else self.method
        if method not in _PAPER:
            raise InputError(f"the paper has no {method} method, so no preset for it")
        preset = _PAPER[method] | ({"replicates": None} if self.tol else {})
        return Settings.parse(**(preset | self.given | {"method": method}))

    def over(self, defaults: Mapping[str, Any]) -> "Settings":
        """These settings, and those of `defaults` that they leave open. Other keys are ignored."""
        replaced = ("tol", "replicates") if self.tol or self.replicates else ()
        kept = {
            k: v for k, v in defaults.items() if k in Settings.model_fields and k not in replaced
        }
        return Settings.parse(**(kept | self.given))

    def resuming(self, stored: dict[str, Any]) -> "Settings":
        """A stored run's settings, with any new goal. Nothing else may differ."""
        before = Settings(**stored).with_preset()
        # "auto" asks for nothing, so it fits whatever the run chose.
        given = {name: value for name, value in self.given.items() if value != "auto"}
        for name, value in given.items():
            if name not in GOALS and value != (old := getattr(before, name)):
                raise InputError(
                    f"the run to resume has {name} = {old!r}, not {value!r}. "
                    "Leave that setting out, or choose another folder."
                )
        if self.tol or self.replicates:
            stored = stored | {"tol": None, "replicates": None}
        return Settings.parse(**(stored | given))
