"""The figures of a plan's report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from mission.attitude.axes import mounting, slit_angles_rad
from mission.config.schema import Mission
from mission.geometry import apparent_moon
from mission.times import format_time
from mission.vectors import length
from moonsweep.reports.page import BLUE, GREEN, GREY, ORANGE, RED, embedded, figure
from planners.maneuver import Maneuver
from planners.windows import Window

_SEGMENT_COLOURS = {"slew": BLUE, "settle": GREY, "scan": GREEN, "turn": ORANGE, "wait": "#555"}


@embedded
def windows(mission: Mission, found: Sequence[Window], maneuver: Maneuver) -> Figure:
    """The lunation's windows against phase, and the maneuver inside the chosen one."""
    page = figure(4.6, hspace=0.65)
    month, close = page.subplots(2, 1, height_ratios=[2.2, 1])
    start_s = maneuver.timeline.start_tai_s
    for side in (-1, 1):
        low_deg, high_deg = (side * angle for angle in mission.view.phase_deg)
        if any(side * window.phase_deg > 0 for window in found):
            month.axhspan(low_deg, high_deg, color=GREY, alpha=0.12, lw=0)
            month.axhline(side * mission.view.aim_phase_deg, color=GREY, ls=":")
    for items, colour, label in ((found, BLUE, "window"), ([maneuver.window], RED, "chosen")):
        hours = np.array([(w.start_tai_s, w.end_tai_s) for w in items]) / 3600 - start_s / 3600
        month.hlines([w.phase_deg for w in items], *hours.T, colour, lw=7, label=label)
    month.set(xlabel=f"hours from {format_time(start_s, 0)}", ylabel="phase (deg)")
    month.set_title("Windows of the lunation (shaded: phase range; dotted: target)")
    month.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2)

    room = maneuver.room
    outer = "umbra" if mission.view.in_shadow else "searched"
    for row, (a, b) in ((2, room.whole), (1, room.scans)):
        close.barh(row, b - a, 0.6, left=a - start_s, color=GREY, alpha=0.45)
    for name, colour in _SEGMENT_COLOURS.items():
        bars = [(s.start_tai_s - start_s, s.duration_s) for s in maneuver.timeline.named(name)]
        if bars:
            close.broken_barh(bars, (-0.3, 0.6), color=colour, lw=0, label=name)
    close.set_yticks([0, 1, 2], ["maneuver", "window", outer])
    close.set(xlabel="seconds from the start of the maneuver", title="The chosen window")
    close.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=5)
    return page


@embedded
def slit(mission: Mission, maneuver: Maneuver) -> Figure:
    """The Moon's path over the slit, and the pointing bias that each scan tolerates."""
    page = figure(4.4, wspace=0.2)
    path, cover = page.subplots(1, 2)
    instrument, pattern = mission.instrument, maneuver.pattern
    t = np.linspace(maneuver.scans[0].start_tai_s, maneuver.scans[-1].end_tai_s, 1500)
    imager = maneuver.timeline.at(t).rotations * mounting(instrument)
    ahead, across = slit_angles_rad(imager, apparent_moon(t, *maneuver.orbit.states(t))[0])
    columns = instrument.centre_column + across / instrument.ifov_rad
    path.plot(columns, ahead / instrument.ifov_rad, color=BLUE, label="Moon's centre")
    middle = maneuver.scans[len(maneuver.scans) // 2].column
    path.add_patch(Circle((middle, 0), pattern.radius_px, color=GREY, alpha=0.3, label="disk"))
    path.plot([-0.5, instrument.columns - 0.5], [0, 0], color="k", lw=2.5, label="slit")
    path.set_aspect("equal", adjustable="datalim")
    path.set(xlabel="column", ylabel="pixels ahead of the slit", title="The Moon over the slit")
    path.legend(loc="upper right")
    _disk_on_the_detector(cover, mission, maneuver)
    return page


def _disk_on_the_detector(axes: Axes, mission: Mission, maneuver: Maneuver) -> None:
    radius_px, guard_px = maneuver.pattern.radius_px, mission.view.guard_px
    numbers = np.arange(len(maneuver.scans)) + 1
    left = np.array([scan.column for scan in maneuver.scans]) - radius_px
    width = 2 * radius_px
    axes.axvspan(-0.5, mission.instrument.columns - 0.5, color=GREEN, alpha=0.13, lw=0)
    axes.barh(numbers, width + 2 * guard_px, 0.55, left=left - guard_px, color=ORANGE)
    axes.barh(numbers, width, 0.55, left=left, color="#c9ced4")
    if len(numbers) <= 16:
        for number, edge in enumerate(left, start=1):
            margins = edge + 0.5, mission.instrument.columns - 0.5 - edge - width
            text = "sky {:+.0f} px | {:+.0f} px".format(*margins)
            axes.text(edge + radius_px, number, text, ha="center", va="center", size=8)
    axes.use_sticky_edges = False
    axes.set_yticks(numbers[:: 1 + len(numbers) // 16])
    axes.invert_yaxis()
    axes.set(xlabel="column", ylabel="scan")
    axes.set_title("Disk and guard on the detector (green), with no bias")


@embedded
def rates(mission: Mission, maneuver: Maneuver) -> Figure:
    """Rate, acceleration and jerk against their limits."""
    page = figure(5.6, hspace=0.12)
    panels = page.subplots(3, 1, sharex=True)
    timeline, craft = maneuver.timeline, mission.spacecraft
    rate = timeline.sampled(max(0.5, round(timeline.duration_s / 3000)), pad=3).rates_deg_s()
    for axes, series, limit, label in zip(
        panels,
        (rate, rate.differentiate(), rate.differentiate(2)),
        (craft.max_rate_deg_s, craft.max_accel_deg_s2, craft.max_jerk_deg_s3),
        ("rate (deg/s)", "acceleration (deg/s²)", "jerk (deg/s³)"),
        strict=True,
    ):
        seconds = series.t_tai_s - timeline.start_tai_s
        if series is rate:
            for values, name, colour in zip(
                rate.vectors.T, "XYZ", (ORANGE, GREEN, BLUE), strict=True
            ):
                axes.plot(seconds, values, color=colour, lw=0.9, label=name)
        axes.plot(seconds, length(series.vectors), color="k", label="length")
        axes.axhline(limit, color=RED, ls="--", label="limit")
        axes.set_ylabel(label)
    panels[0].set_title("Inertial rates in body axes")
    panels[0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=5)
    panels[2].set_xlabel("seconds from the start of the maneuver")
    return page
