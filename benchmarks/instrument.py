"""Whether the shipped model's numbers move when the lungs do. All simulated, and unprompted.

Each child makes three equal blows. On another day the child makes blows of 100, 85 and 70%, in a
drawn order, and those are measured with and without a calibration from the first day. A third of
the children are healthy, a third have asthma, and a third have lungs of 60% of predicted.
As many children again, all with asthma, blow three times before and after a bronchodilator.
"""

from collections import Counter
from dataclasses import asdict, dataclass, replace

import numpy as np
from joblib import Parallel, delayed

from spiradar.clinical.grading import grade
from spiradar.clinical.measures import measures_of
from spiradar.clinical.values import value_of
from spiradar.maneuver.indices import INDEX_NAMES, indices_of
from spiradar.model.calibration import calibrate_paired
from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.session.session import Session
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import HELD_OUT, Realism

SEEDS = range(500_000, 500_090)
TREATED = range(500_090, 500_180)
TORSOS = {
    "default torsos": Realism(),
    "held-out torso": Realism(structures=(HELD_OUT,)),
    "dense surface": Realism(structures=("surface",)),
}
_STILL = {"sway_mm": 0.0, "lurch_mm": 0.0, "lean_mm": 0.0, "wobble_mm": 0.0}
_EVEN = {"share_spread": 0.0, "abdominal_push": 0.0}
_HALF_SWEEP = replace(LIGHT_PROFILE, slope_mhz_per_us=LIGHT_PROFILE.slope_mhz_per_us / 2)
CHANGED = {
    "no body motion": {"realism": Realism(**_STILL)},
    "no trade between rib cage and abdomen": {"realism": Realism(**_EVEN)},
    "neither": {"realism": Realism(**_STILL, **_EVEN)},
    "half the sweep": {"profile": _HALF_SWEEP},
    "two transmitters at once": {"profile": replace(LIGHT_PROFILE, chirp_tx_masks=(0b101,))},
}
MIMO = replace(LIGHT_PROFILE, chirp_tx_masks=(1, 2, 4), frame_period_s=0.0065)
"""The antennas and the frame rate of config/iwr1443-mimo.cfg."""
SIZES = (1.0, 0.85, 0.7)
SAME_BLOW_S = 1.0
BOUNDED = (*INDEX_NAMES, "fef25_75_l_s")


@dataclass
class Sitting:
    """`pairs` holds each blow that was found, with its true curve."""

    group: str
    truths: tuple
    pairs: list
    phase: object
    repeatable: bool
    false: int

    def logs(self, name):
        """(true, reported) for each blow whose FVC and FEV1 both count."""
        return np.log(
            [
                (getattr(indices_of(truth), name), getattr(blow.estimate.indices, name))
                for blow, truth in self.pairs
                if "rejected" not in (blow.fvc_verdict, blow.fev1_verdict)
            ]
        ).reshape(-1, 2)


def sitting_of(simulated, maneuvers, calibration=None):
    session, model = Session(simulated.subject, calibration=calibration), load_model()
    for maneuver in maneuvers:
        session.measure(maneuver, "pre", model)
    summary = session.summary()
    pairs = [
        (blow, truth)
        for truth in simulated.blows
        for blow in summary.blows
        if abs(blow.time_zero_s - truth.time_zero_s) < SAME_BLOW_S
    ]
    true = grade([truth.total for truth in simulated.blows], 0, simulated.subject.age_years)
    false = len(summary.blows) - len(pairs)
    return Sitting(simulated.group, simulated.blows, pairs, summary.pre, true.letter in "AB", false)


def first_day(seed, realism=TORSOS["default torsos"], profile=LIGHT_PROFILE):
    return simulate_session(
        seed,
        asthma=seed % 3 == 1,
        lung_size=0.6 if seed % 3 == 2 else None,
        profile=profile,
        realism=realism,
    )


def equal_blows(simulated):
    return sitting_of(simulated, scan(simulated).maneuvers)


def child(seed, realism, profile):
    """The first day, the second, and the second again with a calibration if there is one."""
    first = first_day(seed, realism, profile)
    second = replace(first, visit="later", sizes=np.random.default_rng(seed).permutation(SIZES))
    equal, maneuvers = equal_blows(first), scan(second).maneuvers
    sound = [(blow.maneuver, truth) for blow, truth in equal.pairs if blow.verdict == "acceptable"]
    own = sound and sitting_of(second, maneuvers, calibrate_paired(first.subject.id, sound))
    return equal, sitting_of(second, maneuvers), own


def bronchodilated(seed, realism, profile):
    """The sittings before and after, and the response that is reported."""
    before = simulate_session(seed, asthma=True, profile=profile, realism=realism)
    session, model, sittings = Session(before.subject), load_model(), []
    for simulated in (before, replace(before, phase="post")):
        maneuvers = scan(simulated).maneuvers
        sittings.append(sitting_of(simulated, maneuvers))
        for maneuver in maneuvers:
            session.measure(maneuver, simulated.phase, model)
    return sittings, session.summary().response


def changes(visits, name):
    """The log of the best value after over the best before: (true, reported), each (visits,)."""
    logs = np.log(
        [
            [
                (max(getattr(indices_of(x), name) for x in each.truths), best.value)
                for each, best in zip(visit, bests, strict=True)
            ]
            for visit in visits
            if all(bests := [each.phase and each.phase.value(name) for each in visit])
        ]
    )
    return (logs[:, 1] - logs[:, 0]).T


def report_doubt(treated):
    """Whether the rise in FEV1 is in its interval, and a verdict that is not uncertain is right."""
    visits, responses = zip(*(each for each in treated if each[1]), strict=True)
    true = 100 * np.expm1(changes(visits, "fev1_l")[0])
    low, high = np.transpose([each.fev1.percent_interval for each in responses])
    verdicts = [
        verdict for each in responses for verdict in each.verdicts if verdict.rule == "paper"
    ]
    sure = np.array([not each.uncertain for each in verdicts])
    wrong = np.array([each.positive for each in verdicts]) != (true >= 12)
    print(
        f"the interval holds the rise in {np.mean((low <= true) & (true <= high)):.0%}; "
        f"{sure.sum()} verdicts are sure, and {(sure & wrong).sum()} of those wrong"
    )


def report_response(visits):
    for name in ("fvc_l", "fev1_l", "pef_l_s"):
        true, reported = changes(visits, name)
        print(
            f"{name} after a bronchodilator: up by {true.mean():.1%}, reported as "
            f"{reported.mean():.1%}; slope {true @ reported / (true @ true):.2f}; "
            f"error {np.sqrt(np.mean((reported - true) ** 2)):.1%}"
        )
    responds = changes(visits, "fev1_l") >= np.log(1.12)
    print(f"response right in {np.mean(responds[0] == responds[1]):.0%} of {responds.shape[1]}")
    sittings = [each for visit in visits for each in visit]
    for name, whole in (("fev1_l", "fvc_l"), ("pef_l_s", "fev1_l")):
        shapes = np.vstack([each.logs(name) - each.logs(whole) for each in sittings])
        print(f"{name} over {whole}: slope between blows {np.polyfit(*shapes.T, 1)[0]:.2f}")


def centered(sittings, name):
    """Each sitting's logs about its own mean, and their degrees of freedom."""
    logs = [each for sitting in sittings if len(each := sitting.logs(name)) > 1]
    return np.vstack([each - each.mean(axis=0) for each in logs]), sum(len(x) - 1 for x in logs)


def scatter(sittings, name):
    logs, freedom = centered(sittings, name)
    return np.sqrt((np.diff(logs) ** 2).sum() / freedom)


def faults(sittings):
    blows = (blow for each in sittings for blow, _ in each.pairs if blow.verdict != "acceptable")
    return dict(Counter(blow.quality.codes[0] for blow in blows).most_common())


def found(sittings):
    verdicts = [blow.verdict for each in sittings for blow, _ in each.pairs]
    count = sum(len(each.truths) for each in sittings)
    acceptable = verdicts.count("acceptable")
    return (
        f"{len(verdicts) / count:.0%} of {count} found, {acceptable / count:.0%} acceptable, "
        f"{sum(each.false for each in sittings)} false"
    )


def covered(sittings):
    """Of each of `BOUNDED`."""
    inside = [
        [(value := value_of(blow, name)).low <= true[name] <= value.high for name in BOUNDED]
        for sitting in sittings
        for blow, truth in sitting.pairs
        if blow.verdict != "rejected"
        for true in [asdict(indices_of(truth)) | asdict(measures_of(truth))]
    ]
    return np.mean(inside, axis=0).round(2)


def report(children):
    equal, falling, _ = zip(*children, strict=True)
    for name in ("fvc_l", "fev1_l"):
        within = np.polyfit(*centered(falling, name)[0].T, 1)[0]
        later = np.vstack(
            [own.logs(name) - day.logs(name)[:, 0].mean() for day, _, own in children if own]
        )
        print(
            f"{name}: scatter of equal blows {scatter(equal, name):.1%}; "
            f"slope within a visit {within:.2f}, "
            f"after calibration {np.polyfit(*later.T, 1)[0]:.2f}, "
            f"with an error of {np.sqrt(np.mean(np.diff(later) ** 2)):.1%}"
        )
    print("calibrated intervals cover", covered([own for *_, own in children if own]))
    for title, sittings in (("equal blows", equal), ("100, 85 and 70%", falling)):
        good = [bool(each.phase) and each.phase.fvc_grade.letter in "AB" for each in sittings]
        doubted = [bool(each.phase) and each.phase.fvc_grade.unconfirmed for each in sittings]
        print(
            f"{title}: FVC graded A or B in {np.mean(good):.0%} of sittings, "
            f"with unconfirmed ones in {np.mean(good) + np.mean(doubted):.0%}, "
            f"and by a spirometer in {np.mean([each.repeatable for each in sittings]):.0%}"
        )
    luck = [
        (np.log(best.value) - logs[:, 1].mean(), *(logs.max(axis=0) - logs.mean(axis=0)))
        for each in equal
        if len(logs := each.logs("fvc_l")) == 3 and (best := each.phase.value("fvc_l"))
    ]
    print(
        "best of three over their mean: {:.1%}; true {:.1%}; plain largest {:.1%}".format(
            *np.mean(luck, 0)
        )
    )
    for group in ("healthy", "asthma", "small"):
        sittings = [each for each in equal if each.group == group]
        graded = [
            bool(each.phase) and each.phase.fvc_grade.letter in "AB"
            for each in falling
            if each.group == group
        ]
        patterns = Counter(
            each.phase.pattern.name for each in sittings if each.phase and each.phase.pattern
        )
        print(
            f"{group}: {found(sittings)} {faults(sittings)}; intervals cover "
            f"{covered(sittings)}; {dict(patterns)}; falling blows A or B: {np.mean(graded):.0%}"
        )


def survey(title, profile):
    for torso, realism in TORSOS.items():
        print(f"\n{len(SEEDS)} children, {torso}, {title}")
        report(Parallel(-1)(delayed(child)(seed, realism, profile) for seed in SEEDS))
    for torso, realism in list(TORSOS.items())[:2]:
        print(f"\n{len(TREATED)} children with asthma, {torso}, {title}")
        treated = Parallel(-1)(delayed(bronchodilated)(seed, realism, profile) for seed in TREATED)
        report_response([sittings for sittings, _ in treated])
        report_doubt(treated)


if __name__ == "__main__":
    survey("one transmitter", LIGHT_PROFILE)
    for title, changed in CHANGED.items():
        equal = Parallel(-1)(delayed(equal_blows)(first_day(seed, **changed)) for seed in SEEDS)
        print(f"With {title}: FVC scatters by {scatter(equal, 'fvc_l'):.1%}; {found(equal)}")
    survey("three transmitters in turn", MIMO)
