import pytest

from spiradar.clinical.grading import grade


@pytest.mark.parametrize(
    ("values_l", "usable", "age_years", "letter"),
    [
        ([2.0, 2.15, 1.0], 0, 10, "A"),
        ([2.0, 2.15], 5, 10, "B"),
        ([2.0, 2.151, 1.9], 0, 10, "C"),
        ([2.0, 2.2], 0, 10, "C"),
        ([2.0, 2.25], 0, 10, "D"),
        ([2.0, 2.251, 2.0], 0, 10, "E"),
        ([2.0], 3, 10, "E"),
        ([], 1, 10, "U"),
        ([], 0, 10, "F"),
        ([0.8, 0.9, 0.7], 0, 6.9, "A"),
        ([0.8, 0.95, 0.7], 0, 6.9, "C"),
        ([0.8, 0.95, 0.7], 0, 7.0, "A"),
        ([0.8, 1.0], 0, 5, "D"),
        ([0.8, 1.01], 0, 5, "E"),
        ([1.5, 1.36, 1.0], 0, 6, "A"),
    ],
)
def test_grade(values_l, usable, age_years, letter):
    assert grade(values_l, usable, age_years).letter == letter


def test_the_spread_is_between_the_two_largest():
    assert grade([1.0, 2.1, 2.0], 0, 10).spread_l == pytest.approx(0.1)
    assert grade([1.0], 0, 10).spread_l is None


@pytest.mark.parametrize(
    ("values_l", "repeat_sd", "letter", "unconfirmed"),
    [
        ([2.0, 1.98, 1.65], 0.08, "C", True),
        ([2.0, 1.98, 1.72], 0.08, "A", False),
        ([2.0, 1.98, 1.65], 0.15, "A", False),
        ([2.0, 1.98, 1.0], 0.0, "A", False),
        ([2.0, 1.98, 1.0, 1.85], 0.08, "A", False),
        ([2.0, 1.82, 1.0], 0.08, "C", False),
        ([2.0, 1.98], 0.08, "B", False),
    ],
)
def test_two_noisy_blows_agree_only_if_the_third_is_near(values_l, repeat_sd, letter, unconfirmed):
    found = grade(values_l, 0, 10, repeat_sd)
    assert (found.letter, found.unconfirmed) == (letter, unconfirmed)
