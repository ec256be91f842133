"""`spiradar inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from spiradar.cli.output import JsonOption, print_json
from spiradar.cli.recording_options import Layout, RadarConfig


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A capture, a bag or a radar configuration.")
    ],
    radar_config: RadarConfig = None,
    layout: Layout = None,
    as_json: JsonOption = False,
) -> None:
    """Say what a capture, a bag or a radar configuration holds."""
    from spiradar.cli.inspection import describe, inspect_file

    document = inspect_file(file, radar_config, layout)
    if as_json:
        print_json(document)
    else:
        print(describe(document))
