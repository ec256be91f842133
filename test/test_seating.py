"""Other people in view, a chest at the search region's edge, and a shift in the chair."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from spiradar.breath.fit import fit_breath
from spiradar.chest.location import SearchRegion
from spiradar.pipeline import scan
from spiradar.quality.assessment import assess
from spiradar.simulation.episodes import step
from spiradar.simulation.scene import Scatterers
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import MANNEQUIN, MOTION_RATE_HZ
from spiradar.study.simulated import prompted


def seated(seed, range_m, blows=1):
    session = simulate_session(seed, blows=blows, profile=LIGHT_PROFILE, realism=MANNEQUIN)
    session._played[0].scene.scatterers.range_m[:] += range_m - session.chest.range_m
    return session


def add(session, range_m, echo, motion_mm):
    scene = session._played[0].scene
    scene.scatterers = Scatterers(*map(np.append, astuple(scene.scatterers), (range_m, 0, echo, 0)))
    scene._motion_mm = np.column_stack([scene._motion_mm, motion_mm])


def quiet_mm(session):
    return 2.5 * np.sin(1.5 * np.arange(len(session._played[0].scene._motion_mm)) / MOTION_RATE_HZ)


def size_mm(maneuver):
    return fit_breath(maneuver).indices.excursion_mm


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize(
    ("child_m", "adult_m", "code", "verdict"),
    [(0.8, 1.3, "someone-behind", "acceptable"), (1.3, 0.8, "someone-in-front", "usable")],
)
def test_a_blow_is_measured_though_another_person_was_located(
    child_m, adult_m, code, verdict, asked
):
    session = seated(0, child_m)
    (alone,) = scan(session).maneuvers
    add(session, adult_m, 25 * (adult_m / child_m) ** 2, quiet_mm(session))
    found = scan(prompted(session) if asked else session)
    (maneuver,), quality = found.maneuvers, assess(found.maneuvers[0])
    assert found.location.chest.range_m == pytest.approx(adult_m, abs=0.05)
    assert maneuver.cell.range_m == pytest.approx(child_m, abs=0.05)
    assert size_mm(maneuver) == pytest.approx(size_mm(alone), rel=0.05)
    assert (quality.codes, quality.verdict) == ((code,), verdict)
    assert "search region" in found.warnings[0]


@pytest.mark.parametrize("lead_s", [-0.3, 0.0, 0.3])
def test_a_coach_who_blows_along_adds_no_blow_and_changes_none(lead_s):
    session = seated(0, 0.8)
    (alone,), chest_mm = scan(session).maneuvers, session._played[0].scene._motion_mm[:, 0]
    add(session, 1.35, 1.0, 1.3 * np.roll(chest_mm, -round(lead_s * MOTION_RATE_HZ)))
    (maneuver,) = scan(session).maneuvers
    assert size_mm(maneuver) == pytest.approx(size_mm(alone), rel=0.01)
    assert assess(maneuver).codes == assess(alone).codes


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("region", [SearchRegion(min_range_m=0.77), SearchRegion(max_range_m=0.8)])
def test_the_edge_of_the_search_region_cuts_nothing_off_a_torso(seed, region):
    recording = prompted(seated(seed, 0.8))
    (whole,), (cut,) = (scan(r).maneuvers for r in (recording, replace(recording, region=region)))
    assert size_mm(cut) == pytest.approx(size_mm(whole), rel=0.005)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shift_mm", [-70, 70])
def test_sitting_up_just_before_the_breath_in_changes_no_blow(seed, shift_mm):
    session = seated(seed, 0.8)
    (calm,), motion_mm = scan(session).maneuvers, session._played[0].scene._motion_mm
    times_s = np.arange(len(motion_mm)) / MOTION_RATE_HZ - session.prompts_s[0]
    motion_mm += shift_mm * step(times_s + 2.2, 1.5)[:, None]
    (maneuver,) = scan(session).maneuvers
    assert size_mm(maneuver) == pytest.approx(size_mm(calm), rel=0.04)
    assert assess(maneuver).verdict == "acceptable"
