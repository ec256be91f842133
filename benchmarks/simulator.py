"""Simulated adults under a strap, by the measures in which real strap recordings are known."""

from dataclasses import replace

import numpy as np

from spiradar.chest.trace import ChestTrace
from spiradar.maneuver.expiration import RATE_HZ, back_extrapolate, cut_expiration
from spiradar.maneuver.indices import indices_of
from spiradar.simulation.session import simulate_session
from spiradar.subject import Subject

SEEDS = range(400_000, 400_060)
STRAP_RATE_HZ = 24.2
AFTER = round(3 * RATE_HZ)
ADULT = Subject("M", 37, 178, 80)


def measures(session):
    """A row for each blow."""
    slow = session.strap(STRAP_RATE_HZ)
    times_s = np.arange(0, slow.times_s[-1], 1 / RATE_HZ)
    strap = ChestTrace(times_s, np.interp(times_s, slow.times_s, slow.displacement_mm))
    for blow, prompt_s in zip(session.blows, session.prompts_s, strict=True):
        first, zero, end = np.searchsorted(
            strap.times_s, (prompt_s, blow.time_zero_s, blow.time_zero_s + blow.duration_s)
        )
        trace_mm = strap.displacement_mm[zero - 30 : end]
        chest = cut_expiration(trace_mm, RATE_HZ, back_extrapolate(trace_mm, RATE_HZ, slice(60)))
        seen, true = indices_of(chest), indices_of(blow)
        air = np.interp(
            strap.times_s[zero - 30 : end] - blow.time_zero_s, blow.times_s, blow.values
        )
        fall_mm = np.ptp(trace_mm)
        further_mm = strap.displacement_mm[end : end + AFTER].max() - trace_mm[-1]
        yield {
            "fall, mm": fall_mm,
            "fall over the breath in": fall_mm / np.ptp(strap.displacement_mm[first:zero]),
            "correlation with the volume": np.corrcoef(air, trace_mm)[0, 1],
            "FEV1/FVC, chest less air": seen.fev1_fvc_percent - true.fev1_fvc_percent,
            "PEF/FVC, chest over air": seen.pef_l_s / seen.fvc_l * true.fvc_l / true.pef_l_s,
            "comes back by": (np.maximum.accumulate(trace_mm) - trace_mm).max() / fall_mm,
            "falls further by": further_mm / fall_mm,
            "log gain": np.log(fall_mm / true.fvc_l),
        }


def main():
    days = [
        [list(measures(replace(simulate_session(seed, subject=ADULT), visit=day))) for day in "ab"]
        for seed in SEEDS
    ]
    for name in days[0][0][0]:
        values = np.array([[[row[name] for row in day] for day in each] for each in days])
        if name == "log gain":
            sitting = np.sqrt(values.var(axis=2, ddof=1).mean())
            overall = np.sqrt(values[:, :, 0].var(axis=1, ddof=1).mean())
            print(f"gain scatters by {sitting:.0%} within a sitting, {overall:.0%} between days")
        else:
            print(f"{name}: centiles 5, 50, 95:", np.quantile(values, (0.05, 0.5, 0.95)).round(2))


if __name__ == "__main__":
    main()
