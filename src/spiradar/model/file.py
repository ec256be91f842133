"""The model file: a fitted method as versioned JSON, with what it was trained on."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from pydantic import BaseModel, Field, StrictBool, ValidationError

from spiradar.breath.fit import fit_breath
from spiradar.errors import InputError
from spiradar.files import MEGABYTE, read_versioned, write_atomically
from spiradar.maneuver.records import Maneuver
from spiradar.model.base import Stored
from spiradar.model.estimate import Calibration, Estimate, Estimator
from spiradar.model.methods import METHODS
from spiradar.model.robust.migration import upgraded
from spiradar.subject import Subject

FORMAT = "spiradar-model"
VERSION = 4
MAX_BYTES = 2 * MEGABYTE
MAX_TRAINED_ON = 300
SHIPPED = Path(__file__).with_name("default.json")


@dataclass(frozen=True)
class Model:
    """An estimator that knows where it came from.

    `trained_on` completes "Trained on ...". `simulated` is true if any training trial was.
    """

    method: str
    trained_on: str
    simulated: bool
    estimator: Estimator

    def estimate(
        self,
        maneuver: Maneuver,
        subject: Subject,
        earlier: Sequence[Maneuver] = (),
        calibration: Calibration | None = None,
    ) -> Estimate:
        """Each blow is measured by itself: `earlier` is accepted, and has no effect."""
        return self.estimator.estimate(fit_breath(maneuver), subject, calibration)


class _Document(Stored):
    format: str
    version: int
    method: str
    trained_on: str = Field(min_length=1, max_length=MAX_TRAINED_ON, pattern=r"^\P{Cc}*$")
    simulated: StrictBool
    parameters: dict[str, Any]


def load_model(path: Path | None = None) -> Model:
    """The model in a file, or the shipped one."""
    path = SHIPPED if path is None else Path(path)
    content = read_versioned(path, FORMAT, VERSION, MAX_BYTES)
    try:
        document = _Document.model_validate(content)
        if document.method not in METHODS:
            raise InputError(
                f"{path}: its method, {document.method[:40]!r}, is not one of "
                f"{', '.join(METHODS)}; upgrade SpiRadar, or train the model again"
            )
        if document.method == "robust" and document.version < VERSION:
            estimator: BaseModel = upgraded(document.parameters, document.version)
        else:
            estimator = METHODS[document.method].stored.model_validate(document.parameters)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:80] or "parameters"
        raise InputError(
            f"{path}: not a valid model (at {place!r}: {first['msg']}); restore the file, "
            "or train the model again"
        ) from None
    return Model(
        document.method, document.trained_on, document.simulated, cast(Estimator, estimator)
    )


def check_replaceable(path: Path) -> None:
    """Only a model may be replaced by a model: a slip must not cost a table or a recording."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    try:
        read_versioned(path, FORMAT, VERSION, MAX_BYTES)
    except InputError:
        raise InputError(f"{path}: exists, and is not a model; give a new file's name") from None


def save_model(model: Model, path: Path, *, overwrite: bool = False) -> None:
    """Write the file whole. It holds no date or path, so the same fit gives the same bytes."""
    document = _Document(
        format=FORMAT,
        version=VERSION,
        method=model.method,
        trained_on=model.trained_on,
        simulated=model.simulated,
        parameters=cast(BaseModel, model.estimator).model_dump(mode="json"),
    )
    text = json.dumps(document.model_dump(), indent=2, allow_nan=False)
    write_atomically(path, text + "\n", overwrite=overwrite)
