from dataclasses import replace
from pathlib import Path

import pytest
from sketches import sketch_cohort, sketch_reference, sketch_volume, with_references_scaled

from spiradar.study.cohort import CohortRow
from spiradar.study.screening import screened


@pytest.fixture(scope="module")
def cohort():
    return sketch_cohort(0, 6, 2, gain_spread=0.04)


def flags(trials, cells=None):
    """Each flagged row's flags as one text, by its place. The first row's number is 2."""
    rows = [
        CohortRow(place + 2, each.subject_id, **(cells or {}).get(place, {}))
        for place, each in enumerate(trials)
    ]
    found = screened(rows, trials)
    assert [each.pairs for each in found] == [each.pairs for each in trials]
    return {place: " | ".join(each.flags) for place, each in enumerate(found) if each.flags}


def swapped(trials, first, second):
    trials = list(trials)
    trials[first], trials[second] = (
        replace(trials[first], references=trials[second].references),
        replace(trials[second], references=trials[first].references),
    )
    return trials


def halved(maneuver):
    traces = ("displacement_mm", "beam_mm", "parts_mm")
    return replace(maneuver, **{name: getattr(maneuver, name) / 2 for name in traces})


def test_a_sound_cohort_has_no_flag_whatever_its_sensors_gain(cohort):
    assert flags(cohort) == {}
    faint = [replace(each, maneuvers=tuple(map(halved, each.maneuvers))) for each in cohort]
    assert not any("its FVC" in text for text in flags(faint).values())


def test_two_swapped_references_name_each_other(cohort):
    by_height = sorted(range(6), key=lambda place: cohort[place].subject.height_cm)
    small, tall = by_height[0], by_height[-1]
    found = flags(swapped(cohort, small, tall))
    assert set(found) == {small, tall}
    for own, other in ((small, tall), (tall, small)):
        assert "far from the predicted value" in found[own]
        assert f"swapped with that of {cohort[other].subject_id} in row {other + 2}" in found[own]


def test_a_reference_used_for_pre_and_post_names_both_rows_and_the_file(cohort):
    trials = [*cohort[:-1], replace(cohort[-1], references=cohort[-2].references)]
    found = flags(trials, {place: {"reference": Path("a.csv")} for place in (8, 9)})
    assert set(found) == {8, 9}
    assert all("a.csv is used twice: rows 10 and 11" in each for each in found.values())


def test_a_reference_of_another_shape_or_size_is_far_from_the_radars_curve(cohort):
    obstructed = sketch_reference(sketch_volume(cohort[0].references[0].total, emptying_s=2.0))
    found = flags([replace(cohort[0], references=(obstructed,)), *cohort[1:]])
    assert list(found) == [0]
    assert "far from the radar's curve: its FEV1/FVC" in found[0]
    found = flags([with_references_scaled(cohort[0], 2.2), *cohort[1:]])
    assert "far from the radar's curve: its FVC" in found[0]


def test_swapped_phases_are_flagged_unless_the_radars_blow_was_rejected():
    trials = sketch_cohort(0, 0, 6, gain_spread=0.04)
    rises = [
        b.references[0].at(1) / a.references[0].at(1)
        for a, b in zip(trials[::2], trials[1::2], strict=True)
    ]
    pre = 2 * rises.index(max(rises))
    found = flags(swapped(trials, pre, pre + 1))
    assert all("pre and post may be swapped" in found[place] for place in (pre, pre + 1))

    (blow,) = trials[pre].maneuvers
    slipped = replace(blow, signal=replace(blow.signal, phase_slips=1))
    trials[pre] = replace(trials[pre], maneuvers=(slipped,))
    assert "pre and post" not in str(flags(swapped(trials, pre, pre + 1)))


def test_a_file_named_for_another_subject_or_phase_is_flagged(cohort):
    names = {0: "data/s02_pre.csv", 1: "S02-and-S01.csv", 2: "S021.csv", 7: "S07-pre.csv"}
    found = flags(cohort, {place: {"reference": Path(name)} for place, name in names.items()})
    assert set(found) == {0, 7}
    assert "is named for S02" in found[0]
    assert "is named for pre" in found[7]


def test_printed_values_check_the_file_beside_them(cohort):
    cells = {
        place: {"reference_fvc_l": factor * cohort[place].references[0].total}
        for place, factor in enumerate((1.02, 1.2))
    }
    assert list(flags(cohort, cells)) == [1]


def test_a_blow_that_the_radar_missed_casts_no_doubt_on_its_reference(cohort):
    (blow,) = cohort[0].maneuvers
    for _ in range(6):
        blow = halved(blow)
    missed = replace(cohort[0], maneuvers=(blow,))
    assert missed.verdict(0) == "rejected"
    assert flags([missed, *cohort[1:]]) == {}
