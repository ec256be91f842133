"""Checks across a study's trials for a file that is in the wrong row.

They only flag. Dropping the references that disagree with the radar would flatter its scores.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from spiradar.gli import normal_values
from spiradar.maneuver.indices import Indices, indices_of
from spiradar.model.file import load_model
from spiradar.study.assembly import printed_in
from spiradar.study.cohort import CohortRow
from spiradar.study.reported import best_of, is_reportable, reported_indices
from spiradar.study.trial import Trial, digest_of
from spiradar.subject import Subject
from spiradar.tables.reading import words_of


@dataclass(frozen=True)
class ScreeningSettings:
    """When a reference is flagged. Each is a judgement."""

    predicted_z: float = 3.0
    """Its FVC is this many standard deviations from GLI's, as in 3 of 1,000 healthy people."""
    fitting_z: float = 2.0
    """Two flagged references look swapped if each comes this close in the other's row."""
    size_factor: float = 1.7
    """Its FVC is this factor from the shipped model's, which is well past the 90% interval."""
    ratio_points: float = 25.0
    """Its FEV1/FVC is this many percentage points from the shipped model's."""
    fall_percent: float = 10.0
    """Its FEV1 falls by this much after a bronchodilator, while the radar's rises."""
    printed_percent: float = 5.0
    """The row's printed FVC or FEV1 is this far from that of its curves."""
    trials_for_gain: int = 5
    """From this many trials on, their median gain is taken out: the sensor may be another."""


SETTINGS = ScreeningSettings()


@dataclass(frozen=True, eq=False)
class _Compared:
    """A usable trial. `radar` is the shipped model's estimate, which saw no reference here."""

    row: CohortRow
    trial: Trial
    subject: Subject
    reference: Indices
    radar: Indices

    def z_score(self, fvc_l: float) -> float:
        return normal_values(self.subject, "FVC").z_score(fvc_l)

    @property
    def source(self) -> str:
        return self.row.reference.name if self.row.reference else "the reference"


def screened(rows: Sequence[CohortRow], trials: Sequence[Trial]) -> list[Trial]:
    """The trials with their flags. One that repeats a subject's radar blows gets a problem."""
    trials = list(_without_double_use(rows, trials))
    estimator = load_model().estimator
    compared = []
    for row, trial in zip(rows, trials, strict=True):
        if trial.pairs and (subject := trial.subject):
            estimates = [estimator.estimate(breath, subject) for breath in trial.breaths]
            reference = best_of(map(indices_of, trial.references))
            radar = reported_indices(trial, subject, estimates)
            compared.append(_Compared(row, trial, subject, reference, radar))
    flags: dict[Trial, list[str]] = defaultdict(list)
    for check in _CHECKS:
        for each, text in check(compared):
            flags[each.trial].append(text)
    return [trial.relabeled(flags=(*trial.flags, *flags[trial])) for trial in trials]


_Flags = Iterator[tuple[_Compared, str]]


def _without_double_use(rows: Sequence[CohortRow], trials: Sequence[Trial]) -> Iterator[Trial]:
    """One blow cannot be both pre and post. As two people's, it would leak between folds."""
    owners: dict[bytes, list[tuple[int, Trial]]] = defaultdict(list)
    for row, trial in zip(rows, trials, strict=True):
        own = [digest_of(blow.displacement_mm) for blow in trial.maneuvers] if trial.pairs else []
        earlier = [owner for mark in own for owner in owners[mark]]
        twice = next((n for n, other in earlier if other.subject_id == trial.subject_id), None)
        if twice:
            problem = f"its radar blows are those of row {twice}; check the recording and phase"
            trial = replace(trial, pairs=(), problem=problem)
        elif earlier:
            flag = f"its radar blows are also those of another subject, in row {earlier[0][0]}"
            trial = trial.relabeled(flags=(flag,))
        for mark in own if trial.pairs else ():
            owners[mark].append((row.number, trial))
        yield trial


def _used_twice(compared: Sequence[_Compared]) -> _Flags:
    """By content, so that a copy under another name is found too."""
    users: dict[bytes, dict[_Compared, None]] = defaultdict(dict)
    for each in compared:
        for curve in each.trial.references:
            users[digest_of(curve.values)][each] = None
    for sharing in dict.fromkeys(tuple(each) for each in users.values() if len(each) > 1):
        *others, last = (str(each.row.number) for each in sharing[:6])
        more = f" (and {len(sharing) - 6} more)" * (len(sharing) > 6)
        for each in sharing:
            text = f"rows {', '.join(others)} and {last}{more} have the same spirometer blow"
            yield each, f"{each.source} is used twice: {text}; give each row its own"


def _far_from_predicted(compared: Sequence[_Compared]) -> _Flags:
    z_scores = {each: each.z_score(each.reference.fvc_l) for each in compared}
    far = [each for each in compared if abs(z_scores[each]) > SETTINGS.predicted_z]
    for each in far:
        fvc_l = each.reference.fvc_l
        percent = 100 * fvc_l / normal_values(each.subject, "FVC").median
        partners = (
            other
            for other in far
            if max(abs(each.z_score(other.reference.fvc_l)), abs(other.z_score(fvc_l)))
            < SETTINGS.fitting_z
            and z_scores[each] * z_scores[other] < 0
        )
        remedy = "check that it is this subject's, and the row's age and height"
        if other := next(partners, None):
            remedy = f"it may be swapped with that of {other.row.subject} in row {other.row.number}"
        text = f"its FVC of {fvc_l:.2f} L is {percent:.0f}% of it (z = {z_scores[each]:+.1f})"
        yield each, f"{each.source} is far from the predicted value: {text}; {remedy}"


def _measured(compared: Sequence[_Compared]) -> list[_Compared]:
    """Rejected blows are no evidence against a reference."""
    return [each for each in compared if is_reportable(each.trial)]


def _far_from_radar(compared: Sequence[_Compared]) -> _Flags:
    compared = _measured(compared)
    factors = [each.reference.fvc_l / each.radar.fvc_l for each in compared]
    usual = median(factors) if len(factors) >= SETTINGS.trials_for_gain else 1.0
    for each, factor in zip(compared, factors, strict=True):
        gaps = []
        if max(factor / usual, usual / factor) > SETTINGS.size_factor:
            gaps.append(
                f"FVC is {each.reference.fvc_l:.2f} L against {usual * each.radar.fvc_l:.2f} L"
            )
        percents = each.reference.fev1_fvc_percent, each.radar.fev1_fvc_percent
        if abs(percents[0] - percents[1]) > SETTINGS.ratio_points:
            gaps.append(f"FEV1/FVC is {percents[0]:.0f}% against {percents[1]:.0f}%")
        if gaps:
            text = f"its {', and its '.join(gaps)}; check that both are of the same blows"
            yield each, f"{each.source} is far from the radar's curve: {text}"


def _phases_swapped(compared: Sequence[_Compared]) -> _Flags:
    compared = _measured(compared)
    before = {(c.row.subject, c.row.visit): c for c in compared if c.trial.phase == "pre"}
    for post in (each for each in compared if each.trial.phase == "post"):
        if pre := before.get((post.row.subject, post.row.visit)):
            fall_percent = 100 * (1 - post.reference.fev1_l / pre.reference.fev1_l)
            if fall_percent > SETTINGS.fall_percent and post.radar.fev1_l > pre.radar.fev1_l:
                text = (
                    f"the spirometer's FEV1 falls by {fall_percent:.0f}% from row {pre.row.number} "
                    f"to row {post.row.number} while the radar's rises; pre and post may be swapped"
                )
                yield from ((pre, text), (post, text))


def _misprinted(compared: Sequence[_Compared]) -> _Flags:
    for each in compared:
        found = {"FVC": each.reference.fvc_l, "FEV1": each.reference.fev1_l}
        for (name, own_l), printed_l in zip(found.items(), printed_in(each.row), strict=False):
            if printed_l and abs(own_l / printed_l - 1) > SETTINGS.printed_percent / 100:
                text = (
                    f"has an {name} of {own_l:.2f} L, which is used, and the row {printed_l:.2f} L"
                )
                yield each, f"{each.source} {text}; check that it is this trial's"


def _misnamed(compared: Sequence[_Compared]) -> _Flags:
    """The only sign of a swap between two children of one size."""
    ids = {"".join(words_of(each.row.subject)): each.row.subject for each in compared}
    # A short number in a file's name is as likely a visit's, or a blow's.
    ids = {key: text for key, text in ids.items() if len(key) > 2 or not key.isdigit()}
    for each in compared:
        if each.row.reference and not each.row.reference_blows:
            words = words_of(each.row.reference.stem)
            runs = {"".join(words[at : at + n]) for at in range(len(words)) for n in (1, 2, 3)}
            for names, own in (
                ({ids[run] for run in runs if run in ids}, each.row.subject),
                (runs & {"pre", "post"}, each.trial.phase),
            ):
                if names and own not in names:
                    yield each, f"{each.source} is named for {min(names)}, not {own}; check the row"


_CHECKS = (
    _used_twice,
    _far_from_predicted,
    _far_from_radar,
    _phases_swapped,
    _misprinted,
    _misnamed,
)
