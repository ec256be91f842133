import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# These run whole recordings, processes or servers.
SLOW_PATHS = (
    "cli/",
    "simulation/",
    "console/test_guard.py",
    "radar/ti/capture/test_forms.py",
    "radar/ti/live/test_doctor.py",
    "radar/ti/live/test_live.py",
    "test_pipeline.py",
    "test_released.py",
)


def pytest_itemcollected(item):
    path = item.path.relative_to(Path(__file__).parent).as_posix()
    if path.startswith(SLOW_PATHS) or {"spiradar", "real_data"} & set(item.fixturenames):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SPIRADAR_REAL_DATA")
    if not folder:
        pytest.skip("SPIRADAR_REAL_DATA does not name the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def spiradar():
    """Runs the real command, and returns the finished process."""

    def run(*arguments, prefix=(), **options):
        command = [*prefix, sys.executable, "-m", "spiradar", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture
def read_curve(tmp_path):
    """Saves text or bytes as a spirometer's file, and reads that."""
    from spiradar.spirometer.references import read_reference

    def read(content, rate_hz=None, **choices):
        path = tmp_path / "curve.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_reference(path, rate_hz, **choices)

    return read
