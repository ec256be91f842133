"""A whole visit at one moment: what a report, a message or a page shows."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from spiradar.clinical.best import narrowed
from spiradar.clinical.blow import Blow, Provenance
from spiradar.clinical.phase import PhaseSummary, summarize_phase
from spiradar.clinical.predicted import Name, Predicted, predict
from spiradar.clinical.response import Change, Response
from spiradar.gli import Equations
from spiradar.subject import Phase, Subject


@dataclass(frozen=True, eq=False)
class Summary:
    """Everything here follows from the blows. `simulated`: the signal came from the simulator."""

    id: str
    subject: Subject
    started_at: datetime
    ended_at: datetime | None
    equations: Equations
    simulated: bool
    blows: tuple[Blow, ...]
    recordings: tuple[str, ...] = ()
    """The files of a visit analyzed offline. Its dates are then those of the analysis."""
    input_warnings: tuple[str, ...] = ()
    """What was amiss with those files."""

    @cached_property
    def predicted(self) -> tuple[Predicted, ...]:
        return predict(self.subject, self.equations)

    @cached_property
    def pre(self) -> PhaseSummary | None:
        """None until the phase has a blow."""
        return self._phase("pre")

    @cached_property
    def post(self) -> PhaseSummary | None:
        return self._phase("post")

    @property
    def phases(self) -> tuple[PhaseSummary, ...]:
        return tuple(phase for phase in (self.pre, self.post) if phase)

    @cached_property
    def response(self) -> Response | None:
        """None until both phases have an FEV1."""
        fev1 = self._change("fev1_l")
        return Response(fev1, self._change("fvc_l")) if fev1 else None

    @property
    def provenances(self) -> tuple[Provenance, ...]:
        """One, unless the model changed during the visit."""
        return tuple(dict.fromkeys(blow.provenance for blow in self.blows))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Faults of the input, the model's warnings on the reported blows, and the phases' own."""
        numbers = sorted({value.blow for phase in self.phases for value in phase.values})
        estimates = [self.blow(number).estimate for number in numbers]
        found = list(self.input_warnings)
        if not self.recordings:
            # A live visit has only its blows to tell of the sensor's faults.
            faults = (fault for blow in self.blows for fault in blow.maneuver.signal.faults)
            found += {fault.code: fault.text for fault in faults}.values()
        found += [warning for estimate in estimates if estimate for warning in estimate.warnings]
        found += [warning for phase in self.phases for warning in phase.warnings]
        if len(self.provenances) > 1:
            found.append("The model changed during this visit, so its blows may not compare.")
        return tuple(dict.fromkeys(found))

    def blow(self, number: int) -> Blow:
        return self.blows[number - 1]

    def _phase(self, phase: Phase) -> PhaseSummary | None:
        blows = [blow for blow in self.blows if blow.phase == phase]
        return summarize_phase(blows, self.subject, self.equations) if blows else None

    def _change(self, name: Name) -> Change | None:
        pre, post = (phase and phase.value(name) for phase in (self.pre, self.post))
        if not (pre and post and pre.predicted):
            return None
        errors = [self._gain_free_sd(phase, name) for phase in self.phases]
        log_sd = math.hypot(*filter(None, errors)) if None not in errors else None
        return Change(pre.value, post.value, pre.predicted, log_sd)

    def _gain_free_sd(self, phase: PhaseSummary, name: Name) -> float | None:
        """The error of a phase's value, less the gain's, which is the same before and after."""
        value, place = phase.value(name), name == "fev1_l"
        estimate = self.blow(value.blow).estimate if value else None
        if not (value and estimate and estimate.gain_free_sd):
            return None
        repeat_sd = estimate.repeat_sd[place] if estimate.repeat_sd else 0.0
        return narrowed(estimate.gain_free_sd[place], repeat_sd, value.averaged)
