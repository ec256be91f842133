"""The common ground of everything that a model file stores."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from spiradar.model.estimate import Calibration

Number = Annotated[float, Field(ge=-1e30, le=1e30, strict=True)]
"""Bounded, so that no sum of products in an estimate can overflow."""


class Stored(BaseModel):
    """Immutable and finite, with no key that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def calibration_warnings(calibration: Calibration | None) -> tuple[str, ...]:
    """What a method that has no use for a personal calibration says when it is given one."""
    if calibration is None:
        return ()
    return ("this model's method ignores the personal calibration; use a robust model",)
