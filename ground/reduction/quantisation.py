"""The true dark level and noise of a detector too quiet for its ADC (Kieffer et al. 1999, 2.4)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from mission.vectors import Array

MASD_PER_SIGMA = float(np.sqrt(12 / np.pi))
QUIET_MASD = 1.4
"""Above this mean absolute second difference, rounding does not bias the mean."""
UNKNOWN_DN = 0.5


@dataclass(frozen=True)
class TrueDark:
    correction_dn: float
    """To add to the observed mean."""
    uncertainty_dn: float
    """Of the correction; UNKNOWN_DN if the data cannot place the level within its count."""
    noise_dn: float
    """Before rounding; NaN if it cannot be known."""


def true_dark(mean_dn: float, masd_dn: float, samples: int) -> TrueDark:
    """From the observed mean and MASD, by weighing every true offset and noise against them."""
    if masd_dn >= QUIET_MASD:
        return TrueDark(0.0, 0.0, float(np.sqrt((masd_dn / MASD_PER_SIGMA) ** 2 - 1 / 12)))
    offset, sigma, mean, variance, masd, slope = _table()
    # The two err together, so the MASD is judged by what the mean's error does not explain.
    mean_off = mean_dn - round(mean_dn) - mean
    masd_off = masd_dn - masd - slope * mean_off
    mean_error = np.sqrt((variance + 1 / samples) / samples + (0.02 * variance) ** 2)
    masd_error = np.sqrt((3 * variance + 16 / samples) / samples + (0.005 * masd) ** 2)
    logs = -0.5 * ((mean_off / mean_error) ** 2 + (masd_off / masd_error) ** 2)
    weights = np.exp(logs - logs.max()) / (mean_error * masd_error)
    bias, noise = (float(np.average(each, weights=weights)) for each in (offset - mean, sigma))
    spread = float(np.sqrt(np.average((offset - mean - bias) ** 2, weights=weights)))
    # With counts on one side only, a small offset with some noise looks like a large one with none.
    if spread > 0.04 or noise < 0.2:
        return TrueDark(0.0, UNKNOWN_DN, np.nan)
    return TrueDark(bias, spread, noise)


@cache
def _table() -> tuple[Array, ...]:
    """True offsets and noises; the mean, variance and MASD once rounded; and how those covary."""
    offset, sigma = np.meshgrid(np.linspace(-0.55, 0.55, 221), np.linspace(0.02, 0.8, 157))
    levels = np.arange(-3, 4)
    chance = np.diff(ndtr((np.arange(-3.5, 4) - offset[..., None]) / sigma[..., None]), axis=-1)
    mean = chance @ levels
    outer = np.zeros((*offset.shape, 13))  # the chance of each sum of the first and third values
    for index in range(7):
        outer[..., index : index + 7] += chance * chance[..., index, None]
    sums = np.arange(-6, 7)[:, None]
    sizes = np.abs(sums - 2 * levels)
    masd, joint = (((outer @ each) * chance).sum(-1) for each in (sizes, sizes * (sums + levels)))
    variance = chance @ levels**2 - mean**2
    return offset, sigma, mean, variance, masd, (joint - 3 * mean * masd) / (variance + 1e-9)
