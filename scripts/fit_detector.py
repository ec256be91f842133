"""Fits the rule that tells a forced blow from other rises of the chest, and writes it.

It learns from simulated children, seen by radar and by strap, and from the real recordings in
$SPIRADAR_REAL_DATA. For each real recording it prints what a rule fitted without it finds.
"""

import argparse
import csv
import json
import os
from collections import Counter
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingClassifier

from spiradar.breath.fit import steadied_mm
from spiradar.chest.localizer import Localizer
from spiradar.chest.ranging import RangeTransform
from spiradar.chest.trace import ChestTrace
from spiradar.chest.trace_file import read_trace
from spiradar.maneuver.blow_classifier import SHIPPED, TreeClassifier
from spiradar.maneuver.blow_features import BlowFeatures, features_of
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.rise import Rise
from spiradar.maneuver.segmenter import Segmenter
from spiradar.maneuver.settings import DetectorSettings
from spiradar.maneuver.trace_segmenter import TraceSegmenter
from spiradar.simulation.distractions import DISTRACTIONS
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import draw_realism
from spiradar.spirometer.references import read_reference
from spiradar.subject import Subject

FIRST_SEED = 10_000
RADAR_CHILDREN, STRAP_CHILDREN, BRIEF_CHILDREN = 600, 450, 300

AGAINST = (
    "unfilled",
    "earlier",
    "repeated",
    "hold_motion",
    "bursts",
    "carried",
    "retreat",
    "unrest",
)
"""The more of these, the less like a blow. The other features speak for one."""
TREES = {
    "max_iter": 300,
    "learning_rate": 0.1,
    "max_leaf_nodes": 12,
    "max_features": 0.3,
    "l2_regularization": 3.0,
}
UNSEEN, RIGID = 0.15, 0.15
"""In these shares of the radar's cases, no other part is in sight, or all parts move alike.

So the rule also serves another radar's trace, and a torso that its radar cannot resolve."""
WEIGHTS = {"blow": 1.0, "faulty blow": 0.6, "real blow": 10.0, "other": 0.5, "real other": 10.0}
"""Real cases are few, and count for more. A bad attempt is worth finding too, for its advice."""
VARIANTS = ((1.0, 1.0), (0.7, 0.9), (1.4, 1.0), (1.1, 0.8), (0.5, 1.0), (1.0, 1.1))
"""Each real recording is used at these scales of size and of time, as if from other people."""
TORSOS, ADULT = (6, 2), Subject("M", 37, 178, 80)
"""The real blows, and the rest, are also played through so many simulated torsos and a radar."""
YOUNG = Subject("M", 25, 175, 72)
"""Who blows the real adult curves."""
NO_BLOW_FOLDERS = ("strap-slow", "strap-no-blow", "bands-coughs")
SAME_BLOW_S = 1.0


@dataclass
class Case:
    rise: Rise
    kind: str
    source: str = "simulated"
    varied: bool = False


def rises_of(source):
    """Every finished rise in a chest trace or a simulated radar's frames."""
    rises = []

    def note(rise):
        if rise.end is not None:
            rises.append(rise)
        return -np.inf

    settings = DetectorSettings(classifier=note)
    if isinstance(source, ChestTrace):
        segmenter = TraceSegmenter(settings)
        segmenter.feed(source)
    else:
        localizer, segmenter = (
            Localizer(source.profile),
            Segmenter(source.profile, steadied_mm, settings=settings),
        )
        for block in map(RangeTransform(source.profile), source.blocks(1000)):
            for location in localizer.feed(block):
                segmenter.locate(location)
            segmenter.feed(block)
    segmenter.finish()
    return rises


def labelled(rises, blows, other):
    """`blows` holds (time zero, kind); what lies within one, or one of no kind, is left out."""
    blasts_s = np.array([rise.sample(rise.blast) / RATE_HZ for rise in rises])
    cases, spans_s = {}, []
    for zero_s, kind in blows:
        near = np.flatnonzero(abs(blasts_s - zero_s) < SAME_BLOW_S)
        end_s = zero_s + SAME_BLOW_S
        if len(near):
            own = max(near, key=lambda n: rises[n].size_mm * features_of(rises[n]).kink)
            end_s = rises[own].sample(rises[own].end) / RATE_HZ
            cases[own] = kind
        spans_s.append((zero_s - 2 * SAME_BLOW_S, end_s))
    for number, (rise, blast_s) in enumerate(zip(rises, blasts_s, strict=True)):
        within = any(first_s < blast_s < end_s for first_s, end_s in spans_s)
        since_s = min([np.inf, *(blast_s - end_s for _, end_s in spans_s if end_s < blast_s)])
        if kind := cases.get(number, None if within else other):
            yield Case(replace(rise, since_blow_s=since_s), kind)


def for_a_child(curves, seed):
    """Adults' curves as this child might blow them: smaller, quicker, and over sooner."""
    rng, brief = np.random.default_rng(seed), []
    for number in rng.choice(len(curves), 3):
        curve = curves[number]
        rate_hz = curve.rate_hz * rng.uniform(1, 1.3)
        count = (curve.time_zero_s - curve.start_s) * curve.rate_hz + rng.uniform(2.2, 5) * rate_hz
        brief.append(replace(curve, values=curve.values[: round(count)], rate_hz=rate_hz))
    return simulate_session(seed).blowing(brief).curves


def simulated_cases(seed, radar, curves=(), subject=None):
    rng = np.random.default_rng(seed)
    fault = rng.choice(["slow-start", "cough", "early-stop", "movement", "shallow-breath"])
    faults = [] if curves else rng.permutation([None, None, None, str(fault)]).tolist()
    session = simulate_session(
        seed,
        subject=subject,
        asthma=seed % 2 == 1,
        blows=len(faults),
        faults=faults,
        curves=curves,
        distractions=[*rng.choice(DISTRACTIONS, 3, replace=False).tolist(), "fidget"],
        lung_size=rng.uniform(0.45, 0.75) if seed % 3 == 0 else None,
        profile=LIGHT_PROFILE,
        realism=draw_realism(rng),
    )
    kinds = ["faulty blow" if each else "blow" for each in faults or [None] * len(curves)]
    blows = [(blow.time_zero_s, kind) for blow, kind in zip(session.blows, kinds, strict=True)]
    cases = list(labelled(rises_of(session if radar else session.strap()), blows, "other"))
    return cases, kinds.count("blow")


def real_cases(path, variant, radar=False):
    with (path.parents[1] / "strap-forced/blows.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["recording"] == path.stem]
    trace, (size, pace) = read_trace(path)[0], VARIANTS[0 if radar else variant]
    blows = [(pace * float(row["time_zero_s"]), row["fvc_l"] and "real blow") for row in rows]
    source = ChestTrace(pace * trace.times_s, size * trace.displacement_mm)
    if radar:
        seed = FIRST_SEED + 1 + variant + 10 * sum(path.stem.encode())
        source = simulate_session(seed, subject=ADULT, played=source, profile=LIGHT_PROFILE)
    cases = labelled(rises_of(source), blows, "real other")
    return [replace(case, source=path.stem, varied=radar or variant > 0) for case in cases], 0


def real_recordings(folder):
    paths = [
        p for name in ("strap-forced", *NO_BLOW_FOLDERS) for p in (folder / name).glob("*.csv")
    ]
    return sorted(p for p in paths if p.read_text()[:40].startswith("time_s,displacement_mm"))


def collect(data):
    """All cases, and how many good simulated blows there were."""
    seeds = range(FIRST_SEED, FIRST_SEED + RADAR_CHILDREN + STRAP_CHILDREN)
    jobs = [delayed(simulated_cases)(seed, seed < FIRST_SEED + RADAR_CHILDREN) for seed in seeds]
    if data:
        curves = read_reference(data / "spirometry/adult-curves/fmbds.csv").blows
        for first in range(0, len(curves), 3):
            for radar in (False, True):
                own = curves[first : first + 3]
                jobs.append(delayed(simulated_cases)(seeds.stop + first + radar, radar, own, YOUNG))
        for seed in range(2 * FIRST_SEED, 2 * FIRST_SEED + BRIEF_CHILDREN):
            jobs.append(delayed(simulated_cases)(seed, seed % 3 > 0, for_a_child(curves, seed)))
        for path in real_recordings(data / "chest"):
            jobs += [delayed(real_cases)(path, variant) for variant in range(len(VARIANTS))]
            torsos = range(TORSOS[path.parent.name in NO_BLOW_FOLDERS])
            jobs += [delayed(real_cases)(path, torso, radar=True) for torso in torsos]
    results = Parallel(-1)(jobs)
    return [case for cases, _ in results for case in cases], sum(count for _, count in results)


def design_of(cases):
    """(cases, features), with `carried` hidden or made 1 in a share of them, blows or not."""
    rises = [case.rise for case in cases]
    for number, draw in enumerate(np.random.default_rng(FIRST_SEED).random(len(rises))):
        if rises[number].carried is not None and draw < UNSEEN + RIGID:
            rises[number] = replace(rises[number], carried=None if draw < UNSEEN else 1.0)
    return np.array([astuple(features_of(rise)) for rise in rises])


def fit(design, blown, weights):
    """The trees, as `TreeClassifier` takes them."""
    names = [each.name for each in fields(BlowFeatures)]
    directions = [-1 if name in AGAINST else 1 for name in names]
    boosted = HistGradientBoostingClassifier(
        **TREES, monotonic_cst=directions, early_stopping=False, random_state=FIRST_SEED
    ).fit(design, blown, sample_weight=weights)

    def tree(nodes, number=0):
        node = nodes[number]
        if node["is_leaf"]:
            return round(float(node["value"]), 3)
        branches = (tree(nodes, node[side]) for side in ("left", "right"))
        return [names[node["feature_idx"]], round(float(node["num_threshold"]), 4), *branches]

    # scikit-learn has no public way to read these trees, so their sum is checked against its own.
    trees = [round(boosted._baseline_prediction.item(), 3)]
    trees += [tree(each.nodes) for (each,) in boosted._predictors]
    errors = scores_of(trees, design[::50]) - boosted.decision_function(design[::50])
    assert np.median(abs(errors)) < 0.02, "the trees were misread"
    return trees


def scores_of(trees, design):
    return np.array([TreeClassifier(trees).log_odds(BlowFeatures(*row)) for row in design])


def report(cases, good_blows):
    """Fits, prints the counts, and returns the rule's file."""
    design = design_of(cases)
    blown = np.array([case.kind.endswith("blow") for case in cases])
    weights = np.array([WEIGHTS[case.kind] for case in cases])
    sources = np.array([case.source for case in cases])
    trees = fit(design, blown, weights)
    scores = scores_of(trees, design)
    for source in sorted(set(sources) - {"simulated"}):
        own = sources == source
        scores[own] = scores_of(fit(design[~own], blown[~own], weights[~own]), design[own])
    counted = [(c, score) for c, score in zip(cases, scores, strict=True) if not c.varied]
    totals = Counter((case.source, case.kind) for case, _ in counted)
    totals["simulated", "blow"] = good_blows
    taken = Counter((case.source, case.kind) for case, score in counted if score >= 0)
    for (source, kind), total in sorted(totals.items()):
        print(f"{source:<10} {kind:<12} {taken[source, kind]:>5} of {total} taken for a blow")
    return "[\n" + ",\n".join(map(json.dumps, trees)) + "\n]\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED)
    folder = os.environ.get("SPIRADAR_REAL_DATA")
    parser.parse_args().output.write_text(report(*collect(folder and Path(folder))))
