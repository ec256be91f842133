"""`spiradar analyze` and `--help`, as whole processes. It needs 11 GB in the temporary folder."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SUBJECT = ("--sex", "F", "--age", "11", "--height", "145", "--weight", "38")
MINUTE_BYTES = 960_000_000


def run(*arguments):
    """Seconds, peak megabytes and the output."""
    start_s = time.perf_counter()
    command = [sys.executable, "-m", "spiradar", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - start_s, usage.ru_maxrss / 1e3, output


def report(title, capture, minutes, *options):
    seconds, megabytes, output = min(
        run("analyze", capture, "--json", *options) for _ in range(5 if minutes == 1 else 2)
    )
    print(
        f"{title}: {seconds:.2f} s, {60 * minutes / seconds:.0f} times real time (target 40), "
        f"{megabytes:.0f} MB (target 300), {len(json.loads(output)['maneuvers'])} maneuvers"
    )


def main():
    print(f"--help: {min(run('--help')[0] for _ in range(5)):.2f} s (target 0.3)")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "visit"
        run("simulate", folder, "--blows", 4)
        (capture,) = folder.glob("*.bin")
        os.truncate(capture, min(MINUTE_BYTES, capture.stat().st_size))
        assert capture.stat().st_size == MINUTE_BYTES
        report("60 s", capture, 1)
        report("60 s, with a subject", capture, 1, *SUBJECT)
        longer = folder / "longer.bin"
        with longer.open("wb") as file:
            for _ in range(10):
                with capture.open("rb") as minute:
                    shutil.copyfileobj(minute, file, 1 << 24)
        report("600 s, with a subject", longer, 10, *SUBJECT)


if __name__ == "__main__":
    main()
