"""The scans that a view needs, before they are given times."""

import math
from dataclasses import dataclass

from mission.config.schema import Mission
from planners.coverage import MAX_SCANS, Coverage, PointingError, design_coverage
from planners.shortfall import Shortfall
from planners.slew import ceil_ms


@dataclass(frozen=True)
class Sweep:
    """One steady pass of the slit over the Moon."""

    column: float
    across_deg: float
    rate_deg_s: float
    """Unsigned, relative to the apparent Moon."""
    half_s: float
    """From the start of the overshoot to the Moon's centre."""
    boresight_deg: tuple[float, float]


@dataclass(frozen=True)
class Pattern:
    sweeps: tuple[Sweep, ...]
    coverage: Coverage
    radius_px: float
    """The Moon at its largest in the window."""
    error: PointingError


def design_pattern(mission: Mission, radius_rad: float, window_s: float) -> Pattern:
    """The fewest scans that cover a Moon of this size."""
    instrument, view, craft = mission.instrument, mission.view, mission.spacecraft
    pixel_deg = math.degrees(instrument.ifov_rad)
    radius_px = math.ceil(100 * radius_rad / instrument.ifov_rad) / 100
    error = PointingError(
        craft.pointing_bias_3sigma_deg / 3 / pixel_deg,
        craft.pointing_jitter_3sigma_deg / 3 / pixel_deg,
    )
    rate_deg_s = pixel_deg * instrument.frame_rate_hz / view.oversampling
    if rate_deg_s >= craft.max_rate_deg_s:
        raise Shortfall(
            "max_rate_deg_s",
            f"oversampling {view.oversampling:g} needs {rate_deg_s:.4g} deg/s; the limit is "
            f"{craft.max_rate_deg_s:g} deg/s",
        )
    half_s = ceil_ms((radius_px * pixel_deg + view.overshoot_deg) / rate_deg_s)
    # A few more than fit are still designed, so that the shortfall can be given in seconds.
    most = min(MAX_SCANS, max(12, int(window_s / (2 * half_s))))
    coverage = design_coverage(
        instrument.columns, radius_px, view.guard_px, error, view.capture_probability, most
    )
    if coverage is None:
        raise Shortfall(
            "capture_probability",
            f"a probability of {view.capture_probability:g} needs more than {most} scans of "
            f"{2 * half_s:.0f} s: the "
            f"Moon and its guard fill {2 * (radius_px + view.guard_px):.1f} of "
            f"{instrument.columns} columns and pointing errs by {error.total_px:.1f} (1 sigma)",
            (0, -1e9 + window_s),
        )
    boresight_deg = (instrument.boresight_pitch_deg, instrument.boresight_roll_deg)
    sweeps = (
        Sweep(instrument.centre_column + px, px * pixel_deg, rate_deg_s, half_s, boresight_deg)
        for px in coverage.offsets_px
    )
    return Pattern(tuple(sweeps), coverage, radius_px, error)
