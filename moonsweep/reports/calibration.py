"""The report of reduced views."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ground import Observation, Views
from ground.observation import FLAGS, Picture
from moonsweep.reports.page import BLUE, GREEN, GREY, ORANGE, RED, embedded, figure, render

_MOST_DRAWN = 24


def calibration_report(views: Views) -> str:
    sections = [
        view.document()
        | {
            "all_flags": view.all_flags,
            "moon_figure": _moon(view.picture) if view.picture and n < _MOST_DRAWN else None,
            "bands_figure": _bands(view) if view.bands and n < _MOST_DRAWN else None,
        }
        for n, view in enumerate(views.observations)
    ]
    return render("calibration.html", views=sections, errors=views.errors, meanings=FLAGS)


def draw_moon(axes: Axes, picture: Picture) -> None:
    """The image, made round, with the limb that was fitted to it."""
    e, values = picture.ellipse, picture.values
    extent = (-0.5, values.shape[1] - 0.5, picture.frames[1], picture.frames[0])
    axes.imshow(
        values, "gray", extent=extent, aspect=e.radius_x / e.radius_y, vmin=0, interpolation="none"
    )
    middle, half = picture.lit_arc_rad
    for reach, style, label in ((np.pi, ":", None), (half, "-", "lit limb")):
        angles = middle + np.linspace(-reach, reach, 200)
        axes.plot(
            *e.in_image(np.cos(angles), np.sin(angles)), style, color=ORANGE, lw=1, label=label
        )
    around = np.exp(2j * np.pi * np.linspace(0, 1, 201))
    around /= np.maximum(np.abs(around.real), np.abs(around.imag)) if picture.box else 1
    around *= 1 + picture.aperture_px / e.radius_x
    axes.plot(*e.in_image(around.real, around.imag), "--", color=GREEN, lw=1, label="aperture")
    reach = 1.25 + picture.aperture_px / e.radius_x
    axes.set_facecolor("#e1e5ea")
    axes.set_xlim(e.x - reach * e.radius_x, e.x + reach * e.radius_x)
    axes.set_ylim(e.y + reach * e.radius_y, e.y - reach * e.radius_y)
    axes.set(xlabel="column", ylabel="frame")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2)


def band_axis(axes: Axes, names: list[str], wavelengths_nm: list[float]) -> list[float]:
    """Places along x for bands: their wavelengths, or else their order."""
    if np.isfinite(wavelengths_nm).all():
        axes.set_xlabel("wavelength (nm)")
        return wavelengths_nm
    every = 1 + len(names) // 15
    axes.set_xticks(range(0, len(names), every), names[::every])
    axes.set_xlabel("band")
    return list(range(len(names)))


@embedded
def _moon(picture: Picture) -> Figure:
    page = figure(4.4, wspace=0.25)
    moon, curve = page.subplots(1, 2)
    draw_moon(moon, picture)
    beyond = picture.outside_px > -3
    curve.plot(picture.outside_px[beyond], 100 * picture.encircled[beyond], color=BLUE)
    curve.axvline(picture.aperture_px, color=GREEN, ls="--")
    curve.set_ylim(97, max(100.5, 100.2 * min(picture.encircled[beyond].max(), 1.05)))
    curve.set(xlabel="pixels beyond the limb", ylabel="% of the light in the aperture")
    curve.set_title("Encircled energy")
    return page


@embedded
def _bands(view: Observation) -> Figure:
    bands = [band for band in view.bands if "not_calibrated" not in band.flags] or list(view.bands)
    terms = [
        name
        for name in bands[0].budget_percent
        if any(b.budget_percent.get(name, 0) > 1e-4 for b in bands)
    ]
    count = 1 + bool(view.model) + bool(terms)
    page = figure(0.8 + 2.3 * count, hspace=0.3)
    panels = list(page.subplots(count, 1, sharex=True, squeeze=False)[:, 0])
    x = band_axis(panels[-1], [b.name for b in bands], [b.wavelength_nm for b in bands])
    size = 2.5 if len(bands) > 30 else 5

    def values(key: str) -> list[float]:
        return [getattr(band, key) for band in bands]

    has_light = np.isfinite(values("irradiance_w_m2_um")).any()
    panels[0].plot(
        x,
        values("irradiance_w_m2_um" if has_light else "intensity_dn"),
        "o",
        ms=size,
        color=BLUE,
        label="measured",
    )
    panels[0].set(
        title="Irradiance at the observer" if has_light else "Intensity",
        ylabel="W/m²/µm" if has_light else "DN",
    )
    if view.model:
        panels[0].plot(x, values("model_w_m2_um"), "_", ms=2 * size, color=RED, label="model")
        panels[0].legend()
        discrepancy = values("discrepancy_percent")
        panels[1].errorbar(
            x,
            discrepancy,
            values("discrepancy_uncertainty_percent"),
            fmt="none",
            ecolor=GREY,
            alpha=0.4,
        )
        panels[1].errorbar(
            x, discrepancy, values("measurement_uncertainty_percent"), fmt="o", ms=size, color=BLUE
        )
        panels[1].axhline(0, color="k", lw=0.6)
        panels[1].set(
            title="Discrepancy, with 1σ of the measurement (blue) and with the model's (grey)",
            ylabel="%",
        )
    for name in terms:
        panels[-1].plot(
            x, [band.budget_percent.get(name, np.nan) for band in bands], "o", ms=size, label=name
        )
    if terms:
        panels[-1].set(title="Error budget, 1σ", ylabel="%", ylim=(0, None))
        panels[-1].legend(
            loc="lower right", bbox_to_anchor=(1, 0.97), ncols=7, columnspacing=0.6, handletextpad=0
        )
    return page
