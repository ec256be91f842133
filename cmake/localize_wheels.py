"""Points the ROS 2 wheels' CMake files at this Python, in place of their build machine's."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

FOREIGN_FOLDER = re.compile(r'/opt/python/[^;"]*')


def local_folder(foreign: re.Match[str]) -> str:
    return np.get_include() if "numpy" in foreign[0] else sysconfig.get_path("include")


for path in Path(sys.prefix).glob("share/*/cmake/export_*generator_pyExport.cmake"):
    localized = FOREIGN_FOLDER.sub(local_folder, path.read_text())
    # The file may be a hard link into the installer's cache, which other environments share.
    path.unlink()
    path.write_text(localized)
