"""The test curves of ATS 24 and ISO 26782, blown by simulated children, by the shipped model.

They are in $SPIRADAR_REAL_DATA/spirometry, and nothing was fitted to them. Each child blows every
curve at the child's own FVC. The chest's gain is unknown, so liters are compared with that child's
median error.
"""

import os
import sys
from dataclasses import astuple
from pathlib import Path

import numpy as np
from accuracy import blowing
from joblib import Parallel, delayed

from spiradar.maneuver.indices import indices_of
from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.quality.assessment import assess
from spiradar.spirometer.references import read_reference
from spiradar.study.simulated import prompted

SEEDS = range(650_000, 650_020)
RATIOS_PERCENT = ((30, 50), (50, 70), (70, 90))
SAME_BLOW_S = 1.0


def measured(curve, seed):
    """Found unprompted; then, prompted, acceptable and the errors of FVC, FEV1 and the ratio."""
    session = blowing(curve, seed)
    (blow,) = session.blows
    unasked, asked = (
        [m for m in scan(each).maneuvers if abs(m.time_zero_s - blow.time_zero_s) < SAME_BLOW_S]
        for each in (session, prompted(session))
    )
    verdict = assess(asked[0]).verdict if asked else "rejected"
    if verdict == "rejected":
        return bool(unasked), False, np.nan, np.nan, np.nan
    found = np.array(astuple(load_model().estimate(asked[0], session.subject).indices))
    true = np.array(astuple(indices_of(blow)))
    return bool(unasked), verdict == "acceptable", *np.log(found / true)[:2], (found - true)[2]


if __name__ == "__main__":
    data = os.environ.get("SPIRADAR_REAL_DATA") or sys.exit("SPIRADAR_REAL_DATA is not set")
    folder = Path(data) / "spirometry/standard-waveforms"
    paths = sorted([*folder.glob("ats24-*.csv"), *folder.glob("iso26782-*.csv")])
    curves = [read_reference(path).blows[0] for path in paths]
    rows = Parallel(-1)(delayed(measured)(curve, seed) for curve in curves for seed in SEEDS)
    table = np.reshape(rows, (len(curves), len(SEEDS), -1))
    table[..., 2:4] -= np.nanmedian(table[..., 2:4], axis=0)
    ratios = np.array([indices_of(curve).fev1_fvc_percent for curve in curves])
    print("| FEV1/FVC | curves | found unprompted | measured | acceptable | FVC | FEV1 | ratio |")
    for low, high in RATIOS_PERCENT:
        group = table[(low <= ratios) & (ratios < high)]
        found, acceptable, fvc, fev1, ratio = np.nanmean(group, axis=(0, 1))
        print(
            f"| {low} to {high}% | {len(group)} | {found:.0%} | "
            f"{np.isfinite(group[..., 2]).mean():.0%} | {acceptable:.0%} | {fvc:+.0%} | "
            f"{fev1:+.0%} | {ratio:+.1f} ± {np.nanstd(group[..., 4]):.1f} |"
        )
