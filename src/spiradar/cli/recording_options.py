"""The options that `analyze` and `report` share: the subject, the radar and the model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from spiradar.errors import InputError
from spiradar.gli import Equations
from spiradar.subject import ETHNICITIES, Subject, parse_sex

if TYPE_CHECKING:
    from spiradar.model.estimate import Calibration


def _text(metavar: str, help_text: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=help_text, show_default=False)


# Numbers arrive as text, so that a mistyped one gets the same one line as an impossible one.
Sex = Annotated[str | None, _text("F|M", "The subject's sex.")]
Age = Annotated[str | None, _text("YEARS", "Age, with decimals if known.")]
Height = Annotated[str | None, _text("CM", "Standing height.")]
Weight = Annotated[str | None, _text("KG", "Weight.")]
SubjectId = Annotated[str, _text("TEXT", "The subject's id.", "--id")]
Name = Annotated[str, _text("TEXT", "The subject's name.", "--name")]
Ethnicity = Annotated[str | None, _text("GROUP", f"For gli-2012: {', '.join(ETHNICITIES)}.")]
EquationsName = Annotated[
    str | None, _text("NAME", "Predicted values: gli-global-2022 (the default) or gli-2012.")
]
RadarConfig = Annotated[
    Path | None, _text("FILE", "A capture's radar configuration, if it is not beside it.")
]
Layout = Annotated[
    str | None, _text("NAME", "A capture's sample layout, such as two-lane-iq. Default: detected.")
]
ModelFile = Annotated[Path | None, _text("FILE", "A model file. Default: the shipped one.")]
CalibrationFile = Annotated[
    Path | None, _text("FILE", "The subject's own calibration, from `spiradar calibrate`.")
]


def parse_subject(
    sex: str | None,
    age: str | None,
    height: str | None,
    weight: str | None,
    subject_id: str = "",
    name: str = "",
    ethnicity: str | None = None,
) -> Subject | None:
    """The subject, or None if no option names one. Part of a subject is an error."""
    needed = {"--sex": sex, "--age": age, "--height": height, "--weight": weight}
    missing = [option for option, value in needed.items() if value is None]
    if len(missing) == len(needed) and not (subject_id or name or ethnicity):
        return None
    if sex is None or age is None or height is None or weight is None:
        raise InputError(
            f"the subject is only partly given; add {', '.join(missing)}, or leave out all of "
            "the subject's options"
        )
    return Subject(
        parse_sex(sex),
        _number("--age", age, "years"),
        _number("--height", height, "cm"),
        _number("--weight", weight, "kg"),
        subject_id,
        name,
        ethnicity and ethnicity.lower(),
    )


def parse_equations(name: str | None) -> Equations:
    known: tuple[Equations, ...] = get_args(Equations)
    for equations in known:
        if name is None or name.lower() == equations:
            return equations
    raise InputError(f"--equations {name!r} is not known; give {' or '.join(known)}")


def read_calibration(path: Path | None) -> "Calibration | None":
    if path is None:
        return None
    from spiradar.model.calibration import load_calibration

    return load_calibration(path)


def _number(option: str, text: str, unit: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{option} {text!r} is not a number; give it in {unit}") from None
