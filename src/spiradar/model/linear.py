"""Fitting any linear method from per-subject sums, for one model or for every fold at once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spiradar.arrays import Floats
from spiradar.model.estimate import Estimator, Example
from spiradar.model.support import Feature, Support


@dataclass(frozen=True, eq=False)
class Rows:
    """One subject's share of a regression: (rows, columns) and (rows, targets)."""

    design: Floats
    targets: Floats
    checked: list[dict[Feature, float]]


@dataclass(frozen=True, eq=False)
class Sums:
    """All that a fit needs from its rows, for a stack of training sets.

    With a column of ones put before the design, `grams` is (sets, 1 + columns, 1 + columns) and
    `moments` is (sets, 1 + columns, targets). `lows` and `highs` are (sets, columns).
    """

    grams: Floats
    moments: Floats
    lows: Floats
    highs: Floats
    supports: list[Support]

    def rescaled(self, origins: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The grams and moments of (design - origins) / scales, without the column of ones."""
        identity = np.broadcast_to(np.eye(scales.shape[1]), (*scales.shape, scales.shape[1]))
        change = np.concatenate([-origins[..., None], identity], axis=2) / scales[..., None]
        return change @ self.grams @ change.transpose(0, 2, 1), change @ self.moments

    @property
    def spans(self) -> Floats:
        """Each column's range, or 1 where it is constant."""
        return np.where(self.highs > self.lows, self.highs - self.lows, 1.0)


class LinearLearner(ABC):
    """A method that is fitted by regression."""

    @abstractmethod
    def rows(self, examples: Sequence[Example]) -> Rows:
        """The rows of one subject's examples."""

    @abstractmethod
    def solve(self, sums: Sums) -> Sequence[Estimator]:
        """One estimator for each training set."""

    def fit(self, examples: Sequence[Example]) -> Estimator:
        """Learn from all the examples."""
        return self.solve(self._sums(examples, leave_one_out=False))[0]

    def fit_folds(self, examples: Sequence[Example]) -> dict[str, Estimator]:
        """For each of two or more subjects, the estimator that learned from all the others."""
        estimators = self.solve(self._sums(examples, leave_one_out=True))
        return dict(zip(by_subject(examples), estimators, strict=True))

    def _sums(self, examples: Sequence[Example], leave_one_out: bool) -> Sums:
        grams, moments, lows, highs, least, greatest = [], [], [], [], [], []
        for own in by_subject(examples).values():
            rows = self.rows(own)
            design = np.column_stack([np.ones(len(rows.design)), rows.design])
            grams.append(design.T @ design)
            moments.append(design.T @ rows.targets)
            lows.append(rows.design.min(axis=0))
            highs.append(rows.design.max(axis=0))
            checked = np.array([list(row.values()) for row in rows.checked], dtype=float)
            least.append(checked.min(axis=0))
            greatest.append(checked.max(axis=0))
        features = list(rows.checked[0])
        pool = _pool_others if leave_one_out else _pool_all
        supports = [
            Support.covering(dict(zip(features, bound, strict=True)) for bound in bounds)
            for bounds in zip(pool(np.minimum, least), pool(np.maximum, greatest), strict=True)
        ]
        return Sums(
            pool(np.add, grams),
            pool(np.add, moments),
            pool(np.minimum, lows),
            pool(np.maximum, highs),
            supports,
        )


def by_subject(examples: Sequence[Example]) -> dict[str, list[Example]]:
    """Sorted by id, so that the order of a table's rows changes no sum."""
    grouped: dict[str, list[Example]] = {}
    for example in sorted(examples, key=lambda each: (each.subject.id, each.phase == "post")):
        grouped.setdefault(example.subject.id, []).append(example)
    return grouped


def _pool_all(combine: Any, parts: list[Floats]) -> Floats:
    return combine.reduce(parts, keepdims=True)


def _pool_others(combine: Any, parts: list[Floats]) -> Floats:
    """For each part, those before it combined with those after it.

    Subtracting a part from the total would leave its rounding error in its own fold.
    """
    before = combine.accumulate(parts[:-1])
    after = combine.accumulate(parts[:0:-1])[::-1]
    return np.concatenate([after[:1], combine(before[:-1], after[1:]), before[-1:]])
