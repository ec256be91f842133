"""Draws the figures of the manual's method pages, from the simulator, into docs/images."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from spiradar.breath.fit import fit_breath
from spiradar.chest import phase
from spiradar.chest.location import ANGLES_DEG
from spiradar.chest.ranging import RangeGrid, RangeTransform, echoes_of, join
from spiradar.maneuver.indices import indices_of
from spiradar.maneuver.paper import paper_steps
from spiradar.model.calibration import calibrate_paired
from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.quality.assessment import assess
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import MANNEQUIN
from spiradar.study.simulated import prompted

FOLDER = Path(__file__).parents[1] / "docs/images"
SEED = 2
BLUE, ORANGE, GRAY = "#0072b2", "#d55e00", "#8a8a8a"
TIME, AWAY = "Time from time zero (s)", "Away from the radar (mm)"


def session_of(**settings):
    return simulate_session(SEED, profile=LIGHT_PROFILE, **settings)


def panels(rows, columns, height=3.2, **settings):
    figure = Figure((9, height), layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns, **settings))
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def localization():
    session = session_of(blows=1)
    found = scan(session)
    location, (maneuver,) = found.location, found.maneuvers
    figure, (left, right) = panels(1, 2)
    left.pcolormesh(ANGLES_DEG, location.ranges_m, location.power, cmap="Blues", rasterized=True)
    left.plot(session.chest.angle_deg, session.chest.range_m, "+", color=ORANGE, label="True chest")
    left.set(xlabel="Angle (degrees)", ylabel="Range (m)", title="The sparse map")
    left.legend(frameon=False)

    block = join(list(map(RangeTransform(LIGHT_PROFILE), session.blocks(1000))))
    rate_hz, ranges_m = LIGHT_PROFILE.frame_rate_hz, RangeGrid(LIGHT_PROFILE).ranges_m
    block = block.between((maneuver.time_zero_s - 3) * rate_hz, maneuver.end_s * rate_hz)
    place = abs(ranges_m[1:-1] - maneuver.cell.range_m).argmin()
    echoes = echoes_of(block.bins)[:, :1, place : place + 1]
    center = phase.clutter(*phase.arc_sums(echoes)).item()
    right.plot(echoes.real.ravel(), echoes.imag.ravel(), color=BLUE, lw=0.6)
    right.plot(center.real, center.imag, "x", color=ORANGE, label="Static clutter")
    right.set(xlabel="I", ylabel="Q", title="The chest's bin during a blow", aspect="equal")
    right.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def detection():
    session, pieces = session_of(blows=2, distractions=("sigh", "cough", "fidget")), []
    found = scan(session, pieces.append)
    figure, (axes,) = panels(1, 1, 2.6)
    for piece in pieces:
        axes.plot(piece.times_s, piece.displacement_mm, color=BLUE, lw=1)
    for maneuver in found.maneuvers:
        axes.axvspan(maneuver.time_zero_s, maneuver.end_s, color=ORANGE, alpha=0.15, lw=0)
        place = {"transform": axes.get_xaxis_transform(), "va": "bottom"}
        axes.text(maneuver.time_zero_s, 1, f"log odds {maneuver.blow_score:.1f}", **place)
    axes.set(xlabel="Time (s)", ylabel=AWAY)
    return figure


def paper():
    steps = paper_steps(scan(session_of(blows=1)).maneuvers[0])
    figure, (axes,) = panels(1, 1, 2.8)
    times_s = steps.times_s - steps.time_zero_s
    zero_mm = np.interp(0, times_s, steps.smoothed_mm)
    axes.plot(times_s, steps.raw_mm - zero_mm, color=GRAY, lw=1, label="One cell")
    axes.plot(times_s, steps.smoothed_mm - zero_mm, color=BLUE, label="Smoothed")
    corrected = steps.corrected
    axes.plot(corrected.times_s, corrected.values, color=ORANGE, label="Cut and corrected")
    axes.set(xlabel=TIME, ylabel=AWAY, xlim=(-3, 8))
    axes.legend(frameon=False, loc="lower right")
    return figure


def breath():
    (maneuver,) = scan(session_of(blows=1)).maneuvers
    fit, times_s = fit_breath(maneuver), maneuver.times_s
    figure, (left, right) = panels(1, 2, sharey=True)
    span_s = (-4, maneuver.end_s - maneuver.time_zero_s)

    def draw(axes, times_s, trace_mm, **style):
        shown = (times_s >= span_s[0]) & (times_s <= span_s[1])
        full_mm = np.interp(-0.15, times_s, trace_mm)
        return axes.plot(times_s[shown], trace_mm[shown] - full_mm, **style)[0]

    echoing_mm = maneuver.parts_mm[maneuver.echoing]
    parts = [draw(left, times_s, part_mm, color=GRAY, lw=0.7) for part_mm in echoing_mm]
    parts[0].set_label("Parts of the torso, and hands")
    draw(left, times_s, maneuver.displacement_mm, color=BLUE, label="The chest")
    draw(right, fit.breath.times_s, fit.breath.trace_mm, color=BLUE, label="Less the trunk")
    right.plot(fit.curve.times_s, fit.curve.values, color=ORANGE, label="Fitted")
    for axes in (left, right):
        axes.set(xlabel=TIME, xlim=span_s)
        axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, 1.15), ncols=2)
    left.set_ylabel(AWAY)
    return figure


def liters():
    first, model = session_of(), load_model()
    later = replace(first, visit="later", blow_count=6, sizes=np.linspace(1, 0.5, 6))
    pairs = [list(zip(scan(prompted(s)).maneuvers, s.blows, strict=True)) for s in (first, later)]
    figure, axes = panels(1, 2, sharex=True, sharey=True)
    for each, calibration in zip(
        axes, (None, calibrate_paired(first.subject.id, pairs[0])), strict=True
    ):
        for maneuver, truth in pairs[1]:
            estimate = model.estimate(maneuver, first.subject, (), calibration)
            true_l, interval = indices_of(truth).fvc_l, estimate.interval
            each.vlines(true_l, interval.low.fvc_l, interval.high.fvc_l, color=BLUE)
            each.plot(true_l, estimate.indices.fvc_l, "o", color=BLUE)
        each.axline((true_l, true_l), slope=1, color=GRAY, lw=1)
        each.set(xlabel="True FVC (L)", title="Calibrated" if calibration else "Not calibrated")
    axes[0].set_ylabel("Estimate and 90% interval (L)")
    return figure


def findings():
    faults = [None, "slow-start", "cough", "early-stop", "glottic-closure", "shallow-breath"]
    session = session_of(blows=len(faults), faults=faults, realism=MANNEQUIN)
    figure, axes = panels(2, 3, 4.2, sharex=True, sharey=True)
    for each, maneuver in zip(axes, scan(prompted(session)).maneuvers, strict=True):
        full_mm = np.interp(-0.3, maneuver.times_s, maneuver.displacement_mm)
        each.plot(maneuver.times_s, maneuver.displacement_mm - full_mm, color=BLUE)
        each.set(title=", ".join(assess(maneuver).codes) or "no finding", xlim=(-1.5, 8))
    figure.supxlabel(TIME, fontsize="medium")
    figure.supylabel(AWAY, fontsize="medium")
    return figure


if __name__ == "__main__":
    for draw in (localization, detection, paper, breath, liters, findings):
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=100, metadata={"Software": None})
