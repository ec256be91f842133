"""What `train` and `evaluate` check, so that hours of processing do not end in a bad path."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spiradar.errors import InputError


def check_folder(folder: Path) -> None:
    """Refuse a folder that can be neither written to nor made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, where a folder is needed; give another path")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: cannot be written to; give another path")


@contextmanager
def naming(cohort: Path) -> Iterator[None]:
    """Put the table's name before a complaint about its trials."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{cohort}: {error}") from None
