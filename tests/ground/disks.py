"""Images of a known disk, drawn with none of the product's code."""

import numpy as np
from scipy.ndimage import gaussian_filter

from ground import Settings, reduce_views
from mission import load_mission, lunar_geometry, parse_time

TIMES = {
    7: "2016-10-16T16:00",
    45: "2016-10-19T10:00",
    90: "2016-10-22T19:00",
    125: "2016-10-25T18:00",
}


def disk(radius, oversampling, shape, centre=None, phase=0, sunward=0.0, blur=0.5, shaded=False):
    """[frames, columns] with a mean of 1 on the lit part of an unshaded disk."""
    fine, (frames, columns) = 5 if radius < 20 else 3, shape
    down = max(round(fine / oversampling), 1)
    x0, y0 = centre or (columns / 2 + 0.3, frames / 2 - 0.4)
    x = ((np.arange(columns * fine) + 0.5) / fine - 0.5 - x0) / radius
    y = ((np.arange(frames * down)[:, None] + 0.5) / down - 0.5 - y0) / (radius * oversampling)
    z = np.sqrt(np.maximum(1 - x * x - y * y, 0))
    g = np.radians(phase)
    sun = np.maximum(z * np.cos(g) + (x * np.cos(sunward) + y * np.sin(sunward)) * np.sin(g), 0)
    rim = np.clip(0.5 + (1 - np.hypot(x, y)) * radius * fine, 0, 1)
    light = rim * (2 * sun / (sun + z + 1e-9) if shaded else sun > 0 if phase else 1)
    light = gaussian_filter(light, (blur * oversampling * down, blur * fine), mode="nearest")
    return light.reshape(frames, down, columns, fine).mean(axis=(1, 3))


def noisy(image, level=2000, dark=200.3, noise=2, seed=0):
    values = dark + level * image + np.random.default_rng(seed).normal(0, noise, image.shape)
    return np.rint(values).clip(0, 4095).astype(np.uint16)


def settings_for(radius, phase=7, bands=1, **options):
    """An instrument with a gain of 1, whose pixels make the Moon this size."""
    t = parse_time(TIMES[phase])
    ifov = lunar_geometry(t, [0, 0, 0]).moon_diameter_mrad[0] * 500 / radius
    shapes = [{"name": n + 1, "centre_nm": 500 + 100 * n, "fwhm_nm": 10} for n in range(bands)]
    changes = [f"ifov_urad={ifov}", "bands_file=", "artifacts=[]", f"bands={shapes}"]
    mission = load_mission("eo1-hyperion", ["onboard={}", *(f"instrument.{c}" for c in changes)])
    return Settings(mission, t, [0, 0, 0], **options)


def reduced(folder, image, settings):
    np.save(path := folder / "moon.npy", image)
    views = reduce_views([path], settings)
    assert not views.errors
    return views.observations[0]
