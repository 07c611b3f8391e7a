"""A solver or a target may have a twin in single precision, as its attribute `rounded`."""

from copy import copy
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

Model = TypeVar("Model")


def rounded(model: Model) -> Model:
    """Its twin, which is quicker and takes batches of 16; or itself, if it has none."""
    return getattr(model, "rounded", model)


def with_rounded(model: Any, part: str) -> Any:
    """The twin of a model that wraps another, which is its attribute `part`."""
    twin = rounded(getattr(model, part))
    if twin is getattr(model, part):
        return model
    if is_dataclass(model) and not isinstance(model, type):
        return replace(model, **{part: twin})
    model = copy(model)
    setattr(model, part, twin)
    return model
