"""The simulator against the paper's baselines, and `robust` against `paper`. All simulated.

The seeds were not used in development. With $SPIRADAR_REAL_DATA it also blows the real curves.
"""

import os
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from spiradar.maneuver.indices import indices_of
from spiradar.maneuver.paper import paper_expiration, paper_reference, smooth
from spiradar.model.methods import METHODS
from spiradar.simulation.cohort import simulate_cohort
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import HELD_OUT, Realism
from spiradar.spirometer.references import read_reference
from spiradar.study.folds import cross_validate
from spiradar.study.simulated import trial_of

SEEDS = range(9201, 9206)


def undeformed(maneuver):
    echoing = maneuver.echoing
    return replace(
        maneuver, parts_mm=maneuver.parts_mm[echoing], part_shares=maneuver.part_shares[echoing]
    )


ABLATIONS = {
    "no deformation": undeformed,
    "the paper's one beam for the chest": lambda m: replace(
        undeformed(m), displacement_mm=m.beam_mm
    ),
    "no separation of the trunk": lambda m: replace(
        m, parts_mm=m.displacement_mm[None], part_shares=np.ones(1)
    ),
    "the paper's 1 s smoothing": lambda m: replace(
        m,
        displacement_mm=smooth(m.displacement_mm),
        parts_mm=np.array([smooth(part) for part in m.parts_mm]),
    ),
}


def process(sessions):
    return Parallel(-1)(delayed(trial_of)(session) for session in sessions)


def truth(trial):
    return np.array(astuple(indices_of(trial.references[0])))


def counts(trial):
    return bool(trial.pairs) and trial.verdict(trial.pairs[0][0]) != "rejected"


def score(cohorts, learner):
    """Each cohort's RMSE, averaged; and over all trials, the other figures."""
    rmse, changes, covered, zeros_s, curves = [], [], [], [], []
    for trials in cohorts:
        outcomes = zip(trials, cross_validate(trials, learner), strict=True)
        cases = [(t, o, o.blows[t.pairs[0][0]]) for t, o in outcomes if counts(t)]
        errors = [astuple(blow.indices) - truth(trial) for trial, _, blow in cases]
        rmse.append(np.sqrt(np.mean(np.square(errors), axis=0)))
        before = {}
        for trial, outcome, blow in cases:
            reference = trial.references[0]
            fev1_l = np.array([truth(trial)[1], blow.indices.fev1_l])
            if trial.phase == "post" and trial.subject_id in before:
                changes.append(fev1_l / before[trial.subject_id] - 1)
            before[trial.subject_id] = fev1_l
            zeros_s.append(abs(blow.time_zero_s - reference.time_zero_s))
            if blow.interval:
                low, high = astuple(blow.interval.low), astuple(blow.interval.high)
                covered.append((low <= truth(trial)) & (truth(trial) <= high))
            if blow.curve:
                zeroed, own = paper_reference(reference), paper_reference(blow.curve)
                clipped = own[: len(zeroed)] - zeroed[: len(own)]
                curves.append((outcome.curve_rmse_l, np.sqrt(np.mean(clipped**2))))
    return np.mean(rmse, axis=0), np.array(changes), covered, np.array(zeros_s), curves


def row(name, cohorts, learner, baseline=None):
    rmse, changes, *rest = score(cohorts, learner)
    right = [(true >= 0.12) == (found >= 0.12) for true, found in changes]
    ratios = rmse / (rmse if baseline is None else baseline)
    cells = [f"{value:.3g} ({ratio:.2f})" for value, ratio in zip(rmse, ratios, strict=True)]
    print(f"| {name} | {' | '.join(cells)} | {f'{np.mean(right):.0%}' if right else ''} |")
    return rmse, changes, *rest


def compare(title, cohorts):
    used = sum(counts(trial) for trials in cohorts for trial in trials)
    print(f"\n{title}: {used} of {sum(map(len, cohorts))} trials have a blow that is not rejected")
    print("| Method | FVC, L | FEV1, L | FEV1/FVC, points | PEF, L/s | Response right |")
    baseline, _, _, paper_s, _ = row("paper", cohorts, METHODS["paper"].learner)
    row("no-radar", cohorts, METHODS["no-radar"].learner, baseline)
    _, changes, covered, robust_s, _ = row("robust", cohorts, METHODS["robust"].learner, baseline)
    if len(changes):
        blur = np.sqrt(np.mean(np.diff(changes) ** 2))
        near = np.mean(abs(changes[:, 0] - 0.12) < blur)
        print(f"change in FEV1: RMSE {blur:.1%}; {near:.0%} of true changes are that near 12%")
    print("90% intervals cover", np.mean(covered, axis=0).round(3))
    for name, errors_s, limit_s in (("paper", paper_s, 0.15), ("robust", robust_s, 0.05)):
        print(
            f"time zero by {name}: within {limit_s} s in {np.mean(errors_s <= limit_s):.1%}, "
            f"mean error {errors_s.mean():.3f} s, worst {errors_s.max():.2f} s"
        )
    return baseline


def baselines(cohorts):
    for name in ("linreg", "polyreg", "paper", "robust"):
        whole, clipped = np.mean(score(cohorts, METHODS[name].learner)[-1], axis=0)
        print(f"{name} curve RMSE: {whole:.2f} L; zeroed and clipped as published, {clipped:.2f} L")
    figures = []
    for trials in cohorts:
        used = [trial for trial in trials if counts(trial)]
        true = np.array([truth(trial) for trial in used]).T
        radar = np.array(
            [astuple(indices_of(paper_expiration(t.maneuvers[t.pairs[0][0]]))) for t in used]
        ).T
        pairs = (
            (radar[0], true[0]),
            ([t.subject.age_years for t in used], true[0]),
            (radar[2], true[2]),
        )
        fev1_l = {(trial.subject_id, trial.phase): truth(trial)[1] for trial in trials}
        responders = sum(value >= 1.12 * fev1_l[who, "pre"] for (who, _), value in fev1_l.items())
        figures.append([*(np.corrcoef(*pair)[0, 1] for pair in pairs), responders])
    print("r(radar FVC, FVC), r(age, FVC), r(ratios), responders:", np.mean(figures, 0).round(2))


def blowing(curve, seed):
    """A session in which the seed's child blows this curve, at the child's own FVC."""
    return simulate_session(seed, profile=LIGHT_PROFILE).blowing([curve])


def real_shapes(folder):
    curves = read_reference(folder / "spirometry/adult-curves/fmbds.csv").blows
    sessions = [blowing(curve, seed) for seed, curve in enumerate(curves, 90_000)]
    compare("Real adult curves in simulated children", [process(sessions)])


def main():
    sessions = [simulate_cohort(seed) for seed in SEEDS]
    cohorts = [process(cohort) for cohort in sessions]
    baselines(cohorts)
    misses_m = [
        abs(trial.location.chest.range_m - session.chest.range_m) if trial.location else np.inf
        for pair in zip(sessions, cohorts, strict=True)
        for session, trial in zip(*pair, strict=True)
    ]
    print(f"chest found within 5 cm in {np.mean(np.array(misses_m) <= 0.05):.1%}")
    baseline = compare("Torsos of the fitted kinds", cohorts)
    for name, change in ABLATIONS.items():
        changed = [
            [replace(trial, maneuvers=tuple(map(change, trial.maneuvers))) for trial in trials]
            for trials in cohorts
        ]
        row(f"robust, with {name}", changed, METHODS["robust"].learner, baseline)
    realism = Realism(structures=(HELD_OUT,))
    compare("The held-out torso", [process(simulate_cohort(s, realism=realism)) for s in SEEDS[:3]])
    if folder := os.environ.get("SPIRADAR_REAL_DATA"):
        real_shapes(Path(folder))


if __name__ == "__main__":
    main()
