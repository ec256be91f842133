"""Fitting `robust`: a ridge regression that damps no change, and the widths of its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spiradar.arrays import Flags, Floats, Integers
from spiradar.maneuver.indices import indices_of
from spiradar.model.estimate import Estimator, Example
from spiradar.model.linear import by_subject
from spiradar.model.robust.estimator import (
    COVERAGE,
    RobustEstimator,
    checked_values,
    predictors,
    unseen_tail,
)
from spiradar.model.robust.index_transform import per_index, ratio_of, transformed
from spiradar.model.support import Feature, Support

GAIN_EXPONENTS = (0.61, 0.3)
"""How liters per mm grow with predicted FVC and with BMI, before any data."""

_SQUEEZED = 0.045
"""The chest's first second includes the gas that is still compressed, the more so in obstruction.
So liters per mm rise with its log odds by this. The gain's spread hides that in a cohort; it was
measured within simulated sittings, where the gain is constant."""

# The priors. Rows: log FVC, the ratio's log odds and log PEF/FVC. Columns: 1; the chest's three;
# its breath in; predicted FVC, predicted ratio and BMI. A coefficient with no SD is fixed: liters
# are in proportion to the excursion, and the ratio owes nothing to its predicted value. Its
# breath in is fixed at half of what least squares gives: a blow that reads too large also seems to
# follow a small breath in, and FEV1 would get that error twice.
_MEAN = np.array(
    [
        (0, 1, _SQUEEZED, 0.0, 0, GAIN_EXPONENTS[0], 0, GAIN_EXPONENTS[1]),
        (0, 0, 0.8, -0.2, -0.4, 0, 0, 0),
        (0, 0, 0.1, 0.3, 0, 0, 0, 0),
    ]
)
_SD = np.array(
    [
        (1e3, 0, 0.00, 0.0, 0.0, 0.12, 0, 0.15),
        (1e3, 0, 0.25, 0.3, 0.0, 0.00, 0, 0.00),
        (1e3, 0, 0.10, 0.3, 0.3, 0.00, 0, 0.00),
    ]
)
_NOISE = np.array([0.22, 0.3, 0.15])
_USUAL_REPEAT_SD = np.array([0.08, 0.08, 0.25, 0.12])
_USUAL_SITTING_SD = np.array([0.04, 0.04, 0.08, 0.05])
_USUAL_SLOPE = 0.65
_ODDS_PER_RATIO = 4.0
"""How the regression's log odds usually rise with the true FEV1/FVC."""
_PRIOR_SUBJECTS = 5
"""The usual values count as so many subjects, so that a small cohort cannot claim too much."""


@dataclass(frozen=True, eq=False)
class _Blows:
    """A row for each blow, ordered by subject. `owners` and `sittings` are numbers."""

    design: Floats
    truths: Floats
    owners: Integers
    sittings: Integers
    checked: dict[Feature, Floats]

    def only(self, kept: Flags) -> "_Blows":
        owners, sittings = (_numbered(each[kept]) for each in (self.owners, self.sittings))
        checked = {feature: values[kept] for feature, values in self.checked.items()}
        return _Blows(self.design[kept], self.truths[kept], owners, sittings, checked)


class RobustLearner:
    """Every subject counts once, however many blows they gave."""

    def fit(self, examples: Sequence[Example]) -> Estimator:
        """Learn from all the examples."""
        return _fit(_blows_of(examples))

    def fit_folds(self, examples: Sequence[Example]) -> dict[str, Estimator]:
        """For each subject, the estimator that learned from all the others."""
        blows = _blows_of(examples)
        return {
            held_out: _fit(blows.only(blows.owners != number))
            for number, held_out in enumerate(by_subject(examples))
        }


def _blows_of(examples: Sequence[Example]) -> _Blows:
    groups = list(by_subject(examples).values())
    ordered = [example for group in groups for example in group]
    owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    sittings = np.column_stack([owners, [(e.sitting, e.phase == "post") for e in ordered]])
    rows = [checked_values(each.subject, each.breath) for each in ordered]
    features = dict.fromkeys(feature for row in rows for feature in row)
    return _Blows(
        np.array(
            [predictors(e.breath.indices, e.breath.size.inspired, e.subject) for e in ordered]
        ),
        np.array([transformed(indices_of(each.reference)) for each in ordered]),
        owners,
        _numbered(sittings),
        {feature: np.array([row.get(feature, np.nan) for row in rows]) for feature in features},
    )


def _numbered(labels: Integers) -> Integers:
    return np.unique(labels, axis=0, return_inverse=True)[1].ravel()


def _fit(blows: _Blows) -> RobustEstimator:
    weights = 1 / np.bincount(blows.owners)[blows.owners]
    maps = _undamped(_ridge(blows, weights), blows, weights)
    tails = np.outer(unseen_tail(maps[0, 1], blows.design), (1, 0, 0))
    maps[:, 0] = _ridge(replace(blows, truths=blows.truths - tails), weights)[:, 0]
    # Each subject's errors under the map that was fitted without that subject.
    found = (maps[1:][blows.owners] @ blows.design[..., None])[..., 0] + tails
    errors = per_index(found) - per_index(blows.truths)
    repeat_sd, sitting_sd = _scatter(errors, blows)
    return RobustEstimator(
        coefficients=maps[0].tolist(),
        gain_on="fev1",
        margins=_margins(errors, weights),
        repeat_sd=repeat_sd.tolist(),
        sitting_sd=sitting_sd.tolist(),
        typical_mm=float(np.exp(np.median(blows.design[:, 1]))),
        support=Support.spanning(blows.checked),
    )


def _ridge(blows: _Blows, weights: Floats) -> Floats:
    """The posterior mean, then the same without each subject in turn: (1 + subjects, 3, 8)."""
    starts = np.flatnonzero(np.diff(blows.owners, prepend=-1))
    weighted = blows.design * weights[:, None]
    grams = np.add.reduceat(weighted[:, :, None] * blows.design[:, None], starts)
    residuals = blows.truths - blows.design @ _MEAN.T
    moments = np.add.reduceat(residuals[..., None] * weighted[:, None], starts)
    grams, moments = (
        sums.sum(axis=0) - np.concatenate([np.zeros_like(sums[:1]), sums])
        for sums in (grams, moments)
    )
    maps = np.tile(_MEAN, (len(grams), 1, 1))
    for row, (spread, noise) in enumerate(zip(_SD, _NOISE, strict=True)):
        free = np.flatnonzero(spread)
        system = grams[:, free[:, None], free] + np.diag((noise / spread[free]) ** 2)
        maps[:, row, free] += np.linalg.solve(system, moments[:, row, free, None])[..., 0]
    return maps


def _undamped(maps: Floats, blows: _Blows, weights: Floats) -> Floats:
    """A regression pulls a blow's shape toward its mean. Undo that, along the true FEV1/FVC.

    The ratio is stretched until its slope on the truth is 1, and shifted until it is right on
    average: equal errors in log odds lower it more than they raise it. PEF/FVC then gets as much
    of it as leaves its error unrelated to obstruction.
    """
    true = ratio_of(blows.truths[:, 1])
    spread = weights * (true - np.average(true, weights=weights))
    odds = blows.design @ maps[0, 1]
    middle, stretch, shift = np.average(odds, weights=weights), 1.0, 0.0
    prior = _PRIOR_SUBJECTS * 0.08**2
    for _ in range(8):
        found = ratio_of(middle + shift + stretch * (odds - middle))
        slope = (spread @ found + prior * _USUAL_SLOPE * stretch) / (spread @ true + prior)
        stretch = float(np.clip(stretch / max(float(slope), 0.1), 1, 2.5))
        shift += _ODDS_PER_RATIO * np.average(true - found, weights=weights)
    constant = np.eye(maps.shape[-1])[0]
    about_middle = maps[:, 1] - middle * constant
    missed = spread @ (blows.truths[:, 2] - blows.design @ maps[0, 2])
    for_peak = missed / (max(float(spread @ odds), 0) + prior * _ODDS_PER_RATIO)
    stretched = maps + np.array([0, stretch - 1, for_peak])[:, None] * about_middle[:, None]
    return stretched + np.outer((0, shift, 0), constant)


def _scatter(errors: Floats, blows: _Blows) -> tuple[Floats, Floats]:
    """The SDs (4,) of one person's errors within a sitting, and between sittings."""
    means, squares, freedom = _pooled(errors, blows.sittings)
    repeat = (squares + _PRIOR_SUBJECTS * _USUAL_REPEAT_SD**2) / (freedom + _PRIOR_SUBJECTS)
    counts, owners = np.bincount(blows.sittings), np.zeros(len(means), int)
    owners[blows.sittings] = blows.owners
    _, squares, freedom = _pooled(means, owners)
    beyond = np.maximum(squares - freedom * repeat * np.mean(1 / counts), 0)
    sitting = (beyond + _PRIOR_SUBJECTS * _USUAL_SITTING_SD**2) / (freedom + _PRIOR_SUBJECTS)
    return np.sqrt(repeat), np.sqrt(sitting)


def _pooled(values: Floats, groups: Integers) -> tuple[Floats, Floats, int]:
    """Each group's mean, the squares about those means, and their degrees of freedom."""
    counts = np.bincount(groups)
    means = np.column_stack([np.bincount(groups, column) / counts for column in values.T])
    return means, ((values - means[groups]) ** 2).sum(axis=0), len(values) - len(counts)


def _margins(errors: Floats, weights: Floats) -> tuple[float, float, float, float] | None:
    """The conformal quantile of each column's absolute error; each subject's weights sum to 1."""
    needed = COVERAGE * (weights.sum() + 1) - 1e-9
    if needed > weights.sum():
        return None
    fvc, fev1, ratio, pef = (
        float(
            column[order][min(np.searchsorted(np.cumsum(weights[order]), needed), len(order) - 1)]
        )
        for column in abs(errors).T
        for order in [np.argsort(column)]
    )
    return fvc, fev1, ratio, pef
