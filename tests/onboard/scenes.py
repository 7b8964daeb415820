"""Small scans made with none of the product's code."""

import os

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter1d

from onboard import Hint, Reducer
from onboard.native import library

needs_c = pytest.mark.skipif(
    not library() and not os.environ.get("CI"), reason="the C engine was not built"
)
ENGINES = ["numpy", pytest.param("c", marks=needs_c)]


def moon(frames, columns, radius, oversampling=8, blur=0.5, seed=0):
    """A mottled disk with sharp bright rays, at about 1: [frames, columns]."""
    rng = np.random.default_rng(seed)
    y = (np.arange(frames)[:, None] - (frames - 1) / 2) / oversampling
    x = (np.arange(3 * columns) - (3 * columns - 1) / 2) / 3
    mottle = gaussian_filter(rng.normal(size=(frames, 3 * columns)), (2 * oversampling, 6))
    rays = np.sin(14 * np.arctan2(y + radius / 2, x)) > 0.93
    scene = (np.hypot(x, y) < radius) * np.abs(0.85 + 0.1 * mottle / mottle.std() + 0.25 * rays)
    scene = gaussian_filter(scene, (blur * oversampling, blur * 3))
    return uniform_filter1d(scene, round(oversampling), axis=0).reshape(frames, columns, 3).mean(2)


def counts(scene, levels, read_dn=2.0, shot=0.02, seed=1, full_scale=4095):
    """Counts [frames, bands, columns], and the true noise of each."""
    rng = np.random.default_rng(seed)
    signal = scene[:, None, :] * np.array(levels)[:, None]
    noise = np.sqrt(read_dn**2 + shot * np.abs(signal))
    dark = rng.uniform(180, 260, signal.shape[1:])
    values = np.rint(dark + signal + noise * rng.normal(size=signal.shape))
    return values.clip(0, full_scale).astype(np.uint16), np.sqrt(noise**2 + 1 / 12)


def run(config, frames, engine, gains=None, counters=None, hints=None):
    """The packets, the report, and the frames as repaired."""
    reducer, repaired = Reducer(config, gains, engine), np.array(frames)
    for index, frame in enumerate(frames):
        counter = None if counters is None else counters[index]
        if index >= 5:
            repaired[index - 5] = reducer.repaired(index - 5)
        reducer.frame(frame, counter, Hint.AUTO if hints is None else hints[index])
    packets = reducer.finish()
    for index in range(max(len(frames) - 5, 0), len(frames)):
        repaired[index] = reducer.repaired(index)
    return packets, reducer.report(), repaired
