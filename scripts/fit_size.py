"""Fits and writes the weights by which the body's views correct a blow's size and show a lean.

It learns from simulated children in varied worlds, a third of whom blow the real adult curves in
$SPIRADAR_REAL_DATA. The size's weights give the least scatter within a sitting, on two conditions:
a change of size keeps a slope of 1, and the correction has no linear trend with FEV1/FVC.
"""

import argparse
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from spiradar.breath.fit import fit_breath
from spiradar.breath.size import SHIPPED, odd_breath_in
from spiradar.breath.views import Views
from spiradar.maneuver.indices import indices_of
from spiradar.pipeline import scan
from spiradar.quality.assessment import assess_breath
from spiradar.quality.settings import DEFAULT_SETTINGS
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import draw_realism
from spiradar.spirometer.references import read_reference
from spiradar.study.simulated import prompted

SEEDS, BLOWS = range(30_000, 31_400), 4
SAME_BLOW_S = 1.0
LEANING = 0.1
"""What a child who leans far counts in the size's weights. Such a blow is flagged, not mended."""
BETWEEN = 0.08
"""What the correction's variance between people costs, so that an unusual torso is not misread."""
SEATED, WILD = 0.5, 0.6
"""What signs of a lean cost in a child who sits still, and the largest error to learn them from."""
RIDGE, FIRM = 0.03, 100.0


@dataclass
class Case:
    """`error` is the log of the uncorrected rise over the liters, for FVC and FEV1 alike."""

    seed: int
    views: Views
    inspired: float
    error: float
    log_l: float
    ratio: float


def leans(seed):
    return seed % 4 == 0


def sitting(seed, curves):
    """Blows of unequal size."""
    rng = np.random.default_rng(seed)
    realism = draw_realism(rng)
    if leans(seed):
        realism = replace(realism, lean_mm=7.0, lean_share=np.exp(rng.uniform(np.log(0.05), 0)))
    session = simulate_session(
        seed,
        asthma=rng.random() < 0.5,
        lung_size=rng.uniform(0.55, 0.8) if rng.random() < 0.2 else None,
        blows=BLOWS,
        sizes=rng.uniform(0.75, 1.05, BLOWS),
        profile=LIGHT_PROFILE,
        realism=realism,
    )
    if curves and seed % 3 == 0:
        return session.blowing([curves[number] for number in rng.choice(len(curves), BLOWS)])
    return session


def cases_of(seed, blows, maneuvers):
    """The blows that no rule rejects."""
    for blow in blows:
        near = [m for m in maneuvers if abs(m.time_zero_s - blow.time_zero_s) < SAME_BLOW_S]
        if not near or assess_breath(fit := fit_breath(near[0])).verdict == "rejected":
            continue
        true = indices_of(blow)
        log_l = np.log(true.fvc_l * true.fev1_l) / 2
        log_mm = np.log(fit.size.rise_mm**2 * fit.indices.ratio_percent / 100) / 2
        ratio = true.fev1_l / true.fvc_l
        inspired = odd_breath_in(fit.size.inspired)
        yield Case(seed, fit.size.views, inspired, log_mm - log_l, log_l, ratio)


def simulated_cases(seed, curves):
    session = sitting(seed, curves)
    return list(cases_of(seed, session.blows, scan(prompted(session)).maneuvers))


def columns(cases, *names):
    return (np.array([getattr(case, name) for case in cases]) for name in names)


def within(values, seeds):
    """Each row less its sitting's mean. The seeds are in order."""
    sittings = np.split(values, np.flatnonzero(np.diff(seeds)) + 1)
    return np.concatenate([each - each.mean(axis=0) for each in sittings])


def least_squares(design, target, conditions=()):
    """A ridge regression. Each condition is a row and the value that the weights must give it."""
    gram, moment = design.T @ design, design.T @ target
    gram += RIDGE * np.diag(np.diag(gram))
    for row, value in conditions:
        gram, moment = gram + FIRM * np.outer(row, row), moment + FIRM * value * row
    return np.linalg.solve(gram, moment)


def size_weights(cases):
    seeds, error, log_l, ratio = columns(cases, "seed", "error", "log_l", "ratio")
    views = np.array([case.views.vector for case in cases])
    counts = np.sqrt(np.where(leans(seeds), LEANING, 1))
    design, target, change = ((counts * within(each, seeds).T).T for each in (views, -error, log_l))
    change, obstruction = (each / np.linalg.norm(each) for each in (change, ratio - ratio.mean()))
    conditions = [(change @ design, change @ target), (obstruction @ views, 0)]
    design = np.vstack([design, np.sqrt(BETWEEN) * counts[:, None] * views])
    return least_squares(design, np.append(target, 0 * target), conditions)


def lean_weights(cases, for_size):
    """For the error that a far lean leaves in the size, in SDs of what the others get."""
    seeds, error, inspired = columns(cases, "seed", "error", "inspired")
    views = np.array([case.views.vector for case in cases])
    signs, left = np.column_stack([views, inspired]), within(error + views @ for_size, seeds)
    leaning, seated = leans(seeds) & (abs(left) < WILD), signs[~leans(seeds)]
    design = np.vstack([within(signs, seeds)[leaning], np.sqrt(SEATED) * seated])
    weights = least_squares(design, np.append(left[leaning], np.zeros(len(seated))))
    return weights / np.sqrt(np.mean((seated @ weights) ** 2))


def report(cases):
    """Fits, prints what the weights of half the children do for the others, and gives the file."""
    fitted = [case for case in cases if case.seed // 4 % 2]
    for_lean = lean_weights(fitted, for_size := size_weights(fitted))
    for leaning in (False, True):
        own = [case for case in cases if not case.seed // 4 % 2 and leans(case.seed) == leaning]
        seeds, error, inspired = columns(own, "seed", "error", "inspired")
        views, freedom = np.array([case.views.vector for case in own]), len(own) - len(set(seeds))
        before, after = (
            np.linalg.norm(within(each, seeds)) / np.sqrt(freedom)
            for each in (error, error + views @ for_size)
        )
        flagged = abs(np.column_stack([views, inspired]) @ for_lean) > DEFAULT_SETTINGS.most_lean
        print(
            f"{len(own)} blows, {'leaning' if leaning else 'seated'}: scatter {before:.1%} as "
            f"fitted, {after:.1%} corrected; {flagged.mean():.1%} beyond a large blow's limit"
        )
    for_lean, like = lean_weights(cases, for_size := size_weights(cases)), cases[0].views.like
    weights = {
        "size": like(for_size.round(3)),
        "lean": like(for_lean[:-1].round(3)),
        "lean_by_inspired": round(for_lean[-1], 3),
    }
    lines = (f" {json.dumps(name)}: {json.dumps(each)}" for name, each in weights.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED)
    output, data = parser.parse_args().output, os.environ.get("SPIRADAR_REAL_DATA")
    curves = data and read_reference(Path(data) / "spirometry/adult-curves/fmbds.csv").blows
    sittings = Parallel(-1)(delayed(simulated_cases)(seed, curves) for seed in SEEDS)
    output.write_text(report([case for cases in sittings for case in cases]))
