from dataclasses import replace

import numpy as np
import pytest
from clinical.synthetic import maneuver

from spiradar import analyze
from spiradar.breath.splicing import spliced_mm
from spiradar.chest.trace import ChestTrace
from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session

TIMES_S = np.arange(0, 30, 0.008)
RUNNING_MM = np.where(abs(TIMES_S - 12) < 0.2, np.nan, np.sin(TIMES_S))


def test_a_maneuver_takes_its_place_with_no_jump_and_a_gap_stays():
    blow = maneuver(at_s=10)
    trace_mm = spliced_mm(TIMES_S, RUNNING_MM, [blow])
    own_mm = np.interp(TIMES_S, blow.times_s + blow.time_zero_s, blow.displacement_mm)
    before, during, after = TIMES_S < 7, (TIMES_S > 7) & (TIMES_S < 17.4), TIMES_S > 17.6
    assert np.array_equal(trace_mm[before], RUNNING_MM[before])
    assert np.nanstd((trace_mm - own_mm)[during]) < 1e-6
    assert np.ptp((trace_mm - RUNNING_MM)[after]) < 1e-6
    assert np.nanmax(abs(np.diff(trace_mm))) <= abs(np.diff(own_mm)).max() + 1e-6
    assert np.array_equal(np.isnan(trace_mm), np.isnan(RUNNING_MM))


def test_a_chest_trace_stays_as_it_came():
    trace_mm = spliced_mm(TIMES_S, RUNNING_MM, [replace(maneuver(), cell=None)])
    assert np.array_equal(trace_mm, RUNNING_MM, equal_nan=True)


@pytest.mark.slow
def test_a_radars_trace_reads_back_near_its_own_liters():
    shares = []
    for seed in range(4):
        child, pieces = simulate_session(seed, profile=LIGHT_PROFILE), []
        blows = scan(child, on_trace=pieces.append).maneuvers
        times_s, running_mm = np.hstack([(each.times_s, each.displacement_mm) for each in pieces])
        trace = ChestTrace(times_s, spliced_mm(times_s, running_mm, blows))
        for blow, found in zip(blows, analyze(trace, child.subject).maneuvers, strict=True):
            own = load_model().estimate(blow, child.subject)
            shares.append(found.blow.estimate.indices.fvc_l / own.indices.fvc_l)
    assert np.sqrt(np.mean(np.log(shares) ** 2)) < 0.1
