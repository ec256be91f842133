"""The fitted rule that tells a forced blow from any other rise of the chest.

It is a sum of small decision trees over `BlowFeatures`, fitted by `scripts/fit_detector.py`. Each
feature counts in one direction only, so a rise that is more like a blow gets no lower odds.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeAlias

from spiradar.maneuver.blow_features import BlowFeatures, features_of
from spiradar.maneuver.rise import Rise

SHIPPED = Path(__file__).with_name("blow_classifier.json")

_MOST_UNFILLED, _UNLIKELY = 2.0, -2.0
"""A blow is over a third of what the lungs were seen to hold. Trees cannot extend a trend so far
beyond their cases."""

Classifier = Callable[[Rise], float]
"""Gives the log odds that a rise is a forced blow."""

Tree: TypeAlias = "float | tuple[str, float, Tree, Tree]"
"""Log odds; or a feature, a limit, and the trees for values up to the limit and beyond it."""


@dataclass(frozen=True, eq=False)
class TreeClassifier:
    """The log odds are the sum of each tree's."""

    trees: Sequence[Tree]

    def __call__(self, rise: Rise) -> float:
        features = features_of(rise)
        odds = self.log_odds(features)
        return min(odds, _UNLIKELY) if features.unfilled > _MOST_UNFILLED else odds

    def log_odds(self, features: BlowFeatures) -> float:
        total = 0.0
        for tree in self.trees:
            while not isinstance(tree, float):
                name, limit, up_to, beyond = tree
                tree = up_to if getattr(features, name) <= limit else beyond
            total += tree
        return total


@cache
def load_classifier(path: Path = SHIPPED) -> TreeClassifier:
    """The rule that the fitting script wrote."""
    return TreeClassifier(json.loads(path.read_text(encoding="utf-8")))
