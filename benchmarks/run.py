"""Benchmarks, one after another: ./run exec python benchmarks/run.py [NAME ...]

With no name, all of them. `footprint` stands for those of a small computer's speed and memory.
"""

import subprocess
import sys
from pathlib import Path

COMMANDS = {
    "analyze": "analyze.py",
    "chest_trace": "chest_trace.py",
    "localization": "localization.py",
    "decode": "decode.py",
    "study": "study.py",
    "large_study": "study.py --scale 10",
    "live": "live.py",
    "console": "console.py",
    "sessions": "sessions.py",
    "learning_curve": "learning_curve.py",
    "accuracy": "accuracy.py",
    "real_chests": "real_chests.py",
    "instrument": "instrument.py",
    "waveforms": "waveforms.py",
    "quality": "quality.py",
    "disturbances": "disturbances.py",
    "simulator": "simulator.py",
}
FOOTPRINT = (
    "analyze.py --short",
    "live.py --live-s 60 --nominal-s 0",
    "chest_trace.py",
    "study.py --scale 10",
)


def main():
    groups = {name: (command,) for name, command in COMMANDS.items()} | {"footprint": FOOTPRINT}
    names = sys.argv[1:] or COMMANDS
    if unknown := set(names) - set(groups):
        sys.exit(f"{', '.join(unknown)}: not a benchmark; choose from {', '.join(groups)}")
    failed = []
    for command in (each for name in names for each in groups[name]):
        print(f"\n== {command}", flush=True)
        script, *options = command.split()
        if subprocess.run([sys.executable, Path(__file__).with_name(script), *options]).returncode:
            failed.append(command)
    if failed:
        sys.exit(f"could not run: {', '.join(failed)}")


if __name__ == "__main__":
    main()
