"""Which readings of a Langley plot saw a clear Sun."""

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening

from mission.vectors import Array

_STEADY = 0.006  # how far a clear morning's log signal strays from its line


def clear_readings(air_mass: Array, log_signal: Array) -> Array:
    """Cloud only dims, so the line is one that many readings lie on and few lie above.

    The readings are in the order of time.
    """
    noise = np.percentile(np.abs(np.diff(log_signal, 2)), 25) / 0.78  # 1 sigma, if it is Gaussian
    width, picks = max(3 * noise, _STEADY), np.linspace(0, len(air_mass) - 1, 50).astype(int)
    best, clear = -np.inf, np.zeros(len(air_mass), bool)
    for first in np.unique(picks):
        others = picks[air_mass[picks] > air_mass[first] + 0.3]
        slopes = (log_signal[others] - log_signal[first]) / (air_mass[others] - air_mass[first])
        rest = log_signal - log_signal[first] - np.outer(slopes, air_mass - air_mass[first])
        scores = np.maximum(1 - (rest / width) ** 2, 0).sum(axis=1) - 3 * (rest > width).sum(axis=1)
        if scores.size and scores.max() > best:
            best, clear = scores.max(), np.abs(rest[scores.argmax()]) < width
    for _ in range(10):
        if clear.sum() < 4 or np.ptp(air_mass[clear]) < 0.3:
            break
        rest = log_signal - np.polyval(np.polyfit(air_mass[clear], log_signal[clear], 1), air_mass)
        out = np.abs(rest) > max(3 * rest[clear].std(), 1e-3)
        # A cloud has thin edges, so the neighbours of a run of dim readings go too.
        clear = ~(out | binary_dilation(binary_opening(out, [1, 1]), iterations=2))
    return clear
