"""The real strap recordings in $SPIRADAR_REAL_DATA/chest, unprompted, by the shipped model.

Each is analyzed as a trace, and played through simulated torsos and a simulated radar. These
recordings helped to fit the detector; `scripts/fit_detector.py` prints its counts without each.
"""

import csv
import os
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from spiradar.chest.trace_file import read_trace
from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.quality.assessment import assess
from spiradar.recordings import open_recording
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.subject import Subject

ADULT = Subject("M", 37, 178, 80)
FIRST_SEED = 300_000
TORSOS = {"strap-forced": 40, "bands-coughs": 1, "strap-no-blow": 1, "strap-slow": 1}
"""How many simulated torsos play each recording of a folder."""
SAME_BLOW_S = 1.0


def recordings(folder):
    paths = sorted(folder.glob("*.csv"))
    return [path for path in paths if path.read_text().startswith("time_s,displacement_mm")]


def scanned(path, seed):
    """As a trace if the seed is None."""
    if seed is None:
        return scan(open_recording(path))
    played = read_trace(path)[0]
    return scan(simulate_session(seed, subject=ADULT, played=played, profile=LIGHT_PROFILE))


def scans(folder, radar):
    count = TORSOS[folder.name]
    jobs = [
        (path, FIRST_SEED + count * number + torso if radar else None)
        for number, path in enumerate(recordings(folder))
        for torso in range(count if radar else 1)
    ]
    found = Parallel(-1)(delayed(scanned)(*job) for job in jobs)
    return [(path, each) for (path, _), each in zip(jobs, found, strict=True)]


def forced(folder, radar):
    with (folder / "blows.csv").open() as table:
        rows = list(csv.DictReader(table))
    model, blows, false, measured = load_model(), 0, 0, []
    for path, found in scans(folder, radar):
        own = [row for row in rows if row["recording"] == path.stem]
        blows += sum(bool(row["fvc_l"]) for row in own)
        for maneuver in found.maneuvers:
            near = [
                r for r in own if abs(float(r["time_zero_s"]) - maneuver.time_zero_s) < SAME_BLOW_S
            ]
            false += not near
            if near and near[0]["fvc_l"]:
                fvc_l, fev1_l = float(near[0]["fvc_l"]), float(near[0]["fev1_l"])
                estimate = model.estimate(maneuver, ADULT)
                indices, interval = estimate.indices, estimate.interval
                measured.append(
                    (
                        indices.fvc_l / fvc_l,
                        indices.fev1_fvc_percent - 100 * fev1_l / fvc_l,
                        interval.low.fvc_l <= fvc_l <= interval.high.fvc_l,
                        (verdict := assess(maneuver).verdict) == "acceptable",
                        verdict == "rejected",
                    )
                )
    shares, errors, covered, acceptable, rejected = np.transpose(measured)
    print(
        f"forced blows: {len(shares)} of {blows} found, {acceptable.sum():.0f} acceptable, "
        f"{rejected.sum():.0f} rejected, {false} false\n"
        f"  FVC {shares.min():.2f} to {shares.max():.2f} of the true one (median "
        f"{np.median(shares):.2f}), within a factor of 1.5 in "
        f"{(abs(np.log(shares)) < np.log(1.5)).sum()}, in its interval in {covered.sum():.0f}\n"
        f"  FEV1/FVC RMSE {np.sqrt(np.mean(errors**2)):.1f} points"
    )


def unforced(folder, radar):
    found = [each for _, each in scans(folder, radar)]
    minutes = sum(each.duration_s for each in found) / 60
    verdicts = [assess(maneuver).verdict for each in found for maneuver in each.maneuvers]
    print(
        f"{folder.name}: {len(verdicts)} false blows in {minutes:.0f} minutes "
        f"({10 * len(verdicts) / minutes:.1f} in 10), {verdicts.count('acceptable')} acceptable"
    )


if __name__ == "__main__":
    data = os.environ.get("SPIRADAR_REAL_DATA") or sys.exit("SPIRADAR_REAL_DATA is not set")
    for radar in (False, True):
        print("Through a simulated radar" if radar else "As a trace")
        for name in TORSOS:
            (forced if name == "strap-forced" else unforced)(Path(data) / "chest" / name, radar)
