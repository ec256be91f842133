"""A personal calibration: making one, and its file."""

import json
from collections.abc import Sequence
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np
from pydantic import Field, ValidationError, field_validator

from spiradar.breath.fit import fit_breath
from spiradar.errors import InputError
from spiradar.files import read_versioned, write_atomically
from spiradar.maneuver.expiration import Expiration
from spiradar.maneuver.indices import ChestIndices, Indices, indices_of
from spiradar.maneuver.records import Maneuver
from spiradar.model.base import Stored
from spiradar.model.estimate import Calibration

FORMAT = "spiradar-calibration"
VERSION = 3
MAX_BYTES = 100_000


class _Common(Stored):
    format: str
    version: int = Field(ge=1, le=VERSION)
    subject_id: str = Field(min_length=1, max_length=200)
    liters_per_mm: float = Field(gt=1e-4, lt=100)


class _Version1(_Common):
    """One paired blow. `radar` holds millimeters under the spirometer's names."""

    radar: Indices | None = None
    spirometer: Indices | None = None

    @field_validator("radar", "spirometer")
    @classmethod
    def _possible(cls, indices: Indices | None) -> Indices | None:
        _check(indices)
        return indices

    def calibration(self) -> Calibration:
        radar = ChestIndices(*astuple(self.radar)) if self.radar else None
        return Calibration(self.subject_id, self.liters_per_mm, radar, self.spirometer, version=1)


class _Version2(_Common):
    """Version 3 has the same fields."""

    chest: ChestIndices | None
    inspired: float = Field(gt=0, lt=100)
    blows: int = Field(ge=1, le=100_000)
    from_trace: bool
    fev1_l: float | None = Field(gt=0, lt=1e4)
    pef_l_s: float | None = Field(gt=0, lt=1e4)

    @field_validator("chest")
    @classmethod
    def _possible(cls, indices: ChestIndices | None) -> ChestIndices | None:
        _check(indices)
        return indices

    def calibration(self) -> Calibration:
        fev1_l, pef_l_s, spirometer = self.fev1_l, self.pef_l_s, None
        if self.chest and fev1_l:
            fvc_l = self.liters_per_mm * self.chest.excursion_mm
            if fev1_l > 1.001 * fvc_l:
                raise ValueError("FEV1 is above FVC")
            if pef_l_s:
                spirometer = Indices(fvc_l, fev1_l, 100 * fev1_l / fvc_l, pef_l_s)
        printed = (None, None) if spirometer else (fev1_l, pef_l_s)
        return Calibration(
            self.subject_id,
            self.liters_per_mm,
            self.chest,
            spirometer,
            printed,
            self.inspired,
            self.blows,
            self.from_trace,
            self.version,
        )


def _check(indices: Indices | ChestIndices | None) -> None:
    values = astuple(indices) if indices else (1.0, 1.0)
    if not all(0 < value < 1e4 for value in values):
        raise ValueError("every index must be a positive number")
    if values[1] > values[0]:
        raise ValueError("FEV1 is above FVC")


def calibrate_paired(subject_id: str, pairs: Sequence[tuple[Maneuver, Expiration]]) -> Calibration:
    """From one or more sound blows, each with the spirometer's curve of it."""
    fvc_l, fev1_l, _, pef_l_s = _typical([astuple(indices_of(curve)) for _, curve in pairs])
    return calibrate_printed(subject_id, [blow for blow, _ in pairs], fvc_l, fev1_l, pef_l_s)


def calibrate_printed(
    subject_id: str,
    maneuvers: Sequence[Maneuver],
    fvc_l: float,
    fev1_l: float | None = None,
    pef_l_s: float | None = None,
) -> Calibration:
    """From one or more sound blows of a sitting, and the values that a spirometer printed."""
    breaths = [fit_breath(maneuver) for maneuver in maneuvers]
    *chest, inspired = _typical([(*astuple(each.indices), each.size.inspired) for each in breaths])
    content = {
        "format": FORMAT,
        "version": VERSION,
        "subject_id": subject_id,
        "liters_per_mm": fvc_l / chest[0],
        "chest": asdict(ChestIndices(*chest)),
        "inspired": inspired,
        "blows": len(breaths),
        "from_trace": maneuvers[0].from_trace,
        "fev1_l": fev1_l,
        "pef_l_s": pef_l_s,
    }
    return calibration_from(content, "the new calibration")


def _typical(rows: Sequence[Sequence[float]]) -> list[float]:
    """Each column's geometric mean. The largest of noisy blows would be biased."""
    return np.exp(np.log(np.maximum(rows, 1e-9)).mean(axis=0)).tolist()


def calibration_document(calibration: Calibration) -> dict[str, object]:
    """What its file holds. An older one keeps its version, which says how millimeters were read."""
    radar, spirometer = calibration.radar, calibration.spirometer
    content: dict[str, object] = {
        "format": FORMAT,
        "version": calibration.version,
        "subject_id": calibration.subject_id,
        "liters_per_mm": calibration.liters_per_mm,
    }
    if calibration.version == 1:
        return content | {
            "radar": radar and asdict(Indices(*astuple(radar))),
            "spirometer": spirometer and asdict(spirometer),
        }
    return content | {
        "chest": radar and asdict(ChestIndices(*astuple(radar))),
        "inspired": calibration.inspired,
        "blows": calibration.blows,
        "from_trace": calibration.from_trace,
        "fev1_l": calibration.fev1_l,
        "pef_l_s": calibration.pef_l_s,
    }


def calibration_from(content: dict[str, object], path: str | Path) -> Calibration:
    """The calibration in a document of any version. `path` is for the error message."""
    try:
        schema = _Version1 if content.get("version") == 1 else _Version2
        return schema.model_validate(content).calibration()
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"at {'.'.join(map(str, first['loc']))[:80]!r}: {first['msg']}"
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{path}: not a valid calibration ({cause}); calibrate again")


def load_calibration(path: str | Path) -> Calibration:
    """The calibration that `spiradar calibrate` wrote."""
    return calibration_from(read_versioned(Path(path), FORMAT, VERSION, MAX_BYTES), path)


def save_calibration(calibration: Calibration, path: Path) -> None:
    """Write a new file. One that exists raises `FileExistsError`."""
    content = calibration_document(calibration)
    calibration_from(content, path)
    write_atomically(path, json.dumps(content, indent=2) + "\n")
