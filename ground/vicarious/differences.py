"""What the sensor reported over the site, against the prediction (McCorkel et al. 2013, IV)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ground.formats.cube import Cube
from ground.inputs import open_cube
from ground.observation import plain, plain_rows
from ground.reduction.settings import Settings
from ground.vicarious.campaigns import Campaign
from ground.vicarious.prediction import SiteRadiance, in_water_band
from mission.errors import InputError, listing, quoted
from mission.files.numbers import parse_number
from mission.files.text import Source, naming, source_of
from mission.light.bands import Band, band_range
from mission.vectors import Array

REPEATABILITY_PERCENT = 2.0
"""From one campaign to the next, as the paper found."""
SYSTEMATIC_PERCENT = 2.2
"""What is left of the method's 3 %, and so does not average out."""
_MOST_APART = 0.25
_MAX_SITE_SAMPLES = 10**8


@dataclass(frozen=True)
class SiteComparison:
    bands: tuple[Band, ...]
    predictions: tuple[SiteRadiance, ...]
    measured_w_m2_sr_um: Array
    """[campaign, band], with NaN where the cube has no data."""
    pixel_scatter_percent: Array
    sources: tuple[Source, ...] = ()

    @property
    def ratio(self) -> Array:
        """Measured ÷ predicted."""
        predicted = np.array([each.radiance_w_m2_sr_um for each in self.predictions])
        return np.asarray(self.measured_w_m2_sr_um / np.where(predicted > 0, predicted, np.nan))

    @property
    def notes(self) -> list[str]:
        names = np.array([band.name for band in self.bands])
        gaps = zip(self.predictions, np.isnan(self.measured_w_m2_sr_um), strict=True)
        return [
            f"{each.campaign.name}: bands {listing(names[gap])} "
            "have missing, saturated or wild pixels, and are left out"
            for each, gap in gaps
            if gap.any()
        ]

    def document(self, systematic_percent: float = SYSTEMATIC_PERCENT) -> dict[str, Any]:
        """The paper's difference is (predicted − measured) ÷ predicted. A discrepancy, as for the
        Moon, is measured ÷ predicted − 1: its negative."""
        campaigns = [each.document() for each in self.predictions]
        for campaign, *rows in zip(
            campaigns,
            self.measured_w_m2_sr_um,
            self.pixel_scatter_percent,
            100 * (1 - self.ratio),
            strict=True,
        ):
            keys = ("measured_w_m2_sr_um", "pixel_scatter_percent", "difference_percent")
            for band, *values in zip(campaign["bands"], *rows, strict=True):
                band |= plain(dict(zip(keys, values, strict=True)))
                band["flags"] += ["missing_data"] * bool(np.isnan(values[0]))
        mean, scatter, sigma = averaged(self.ratio, systematic_percent)
        bands = plain_rows(
            {
                "name": [band.name for band in self.bands],
                "wavelength_nm": [band.centre_nm for band in self.bands],
                "campaigns": np.isfinite(self.ratio).sum(axis=0).tolist(),
                "difference_percent": 100 * (1 - mean),
                "discrepancy_percent": 100 * (mean - 1),
                "scatter_percent": scatter * mean,
                "uncertainty_percent": sigma * mean,
                "flags": [["water_vapour"] * in_water_band(b.centre_nm) for b in self.bands],
            }
        )
        return {"bands": bands, "campaigns": campaigns, "inputs": [vars(s) for s in self.sources]}


def averaged(ratio: Array, systematic_percent: float) -> tuple[Array, Array, Array]:
    """Over campaigns: the mean, and the scatter and the mean's 1 sigma in percent of it."""
    count = np.isfinite(ratio).sum(axis=0)
    mean = np.nansum(ratio, axis=0) / np.where(count > 0, count, np.nan)
    squares = np.nansum((100 * (ratio / mean - 1)) ** 2, axis=0)
    # A few campaigns say little of their own scatter, so the paper's counts as two more.
    variance = (squares + 2 * REPEATABILITY_PERCENT**2) / (count + 1)
    sigma = np.sqrt(variance / np.where(count > 0, count, np.nan) + systematic_percent**2)
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan)), sigma


def compare_site(
    predictions: Sequence[SiteRadiance],
    bands: Sequence[Band],
    scale: ArrayLike | None = None,
    layout: str | None = None,
) -> SiteComparison:
    """`bands` are those given to `predict_radiance`. A cube's values are `scale` times the
    radiance in W/m²/sr/µm: one figure, or one for each band. Else its header's gains apply."""
    kept = np.array([band.calibrated for band in bands])
    wanted = tuple(band for band in bands if band.calibrated)
    means, scatters, sources = [], [], list[Source]()
    for each in predictions:
        require_pixels(each.campaign)
        assert each.campaign.cube
        cube = open_cube(each.campaign.cube, Settings(layout=layout))
        with naming(cube.path):
            pixels = _site_pixels(cube, each.campaign)
            if scale is None:
                pixels = pixels * (cube.gains or 1) + (cube.offsets or 0)
            pixels = pixels[:, _band_order(cube, bands, kept)]
            mean, scatter = _site_mean(pixels, [in_water_band(band.centre_nm) for band in wanted])
            scatters.append(scatter)
            means.append(mean / np.broadcast_to(1 if scale is None else scale, kept.shape)[kept])
            _require_radiance(means[-1], each)
        sources += map(source_of, cube.files)
    return SiteComparison(
        wanted, tuple(predictions), np.array(means), np.array(scatters), tuple(sources)
    )


def scales_of(parts: Sequence[str], bands: Sequence[Band]) -> Array:
    """Each band's scale, from words like `40` or `71:242=80`."""
    scales = np.ones(len(bands))
    for part in parts:
        ends, _, figure = part.rpartition("=")
        with naming(f"scale {quoted(part)}"):
            first, _, last = ends.partition(":")
            own = band_range(
                [band.name for band in bands], [first, last or first] if ends else None
            )
            scales[own] = parse_number(figure)
            if (scales <= 0).any():
                raise InputError("is not above 0; correct it")
    return scales


def require_pixels(campaign: Campaign) -> None:
    if not (campaign.cube and campaign.frames and campaign.columns):
        raise InputError(
            f"{campaign.source.name if campaign.source else 'table'}: {campaign.name} has no "
            "pixels; give cube, first_frame, last_frame, first_column and last_column"
        )


def _site_pixels(cube: Cube, campaign: Campaign) -> Array:
    """[pixel, band]."""
    assert campaign.frames and campaign.columns
    (first, last), (left, right), (frames, bands, columns) = (
        campaign.frames,
        campaign.columns,
        cube.shape,
    )
    if last >= frames or right >= columns:
        raise InputError(
            f"has {frames} frames and {columns} columns, and the site reaches frame {last} and "
            f"column {right}; count them from 0"
        )
    if (last - first + 1) * (right - left + 1) * bands > _MAX_SITE_SAMPLES:
        raise InputError(f"the site is past the limit of {_MAX_SITE_SAMPLES:,} samples; narrow it")
    parts = [chunk[:, :, left : right + 1].astype(float) for chunk in cube.chunks(first, last + 1)]
    pixels = np.concatenate(parts).transpose(0, 2, 1).reshape(-1, bands)
    pixels[(pixels == cube.fill) | ~np.isfinite(pixels)] = np.nan
    if cube.dtype.kind != "f":
        pixels[pixels == np.iinfo(cube.dtype.str).max] = np.nan  # saturated
    return pixels


def _site_mean(pixels: Array, in_water: Sequence[bool]) -> tuple[Array, Array]:
    """Each band's mean and scatter in percent. One bad pixel leaves a band with no mean."""
    usual = np.median(pixels, axis=0)
    apart = np.abs(pixels / np.where(usual > 0, usual, np.nan) - 1)
    clear = np.isfinite(apart).all(axis=0) & ~np.array(in_water)
    if clear.any() and (odd := np.median(apart[:, clear], axis=1) > _MOST_APART).any():
        raise InputError(
            f"{odd.sum()} of the site's {len(odd)} pixels are over {_MOST_APART:.0%} from the "
            "rest, as shadow, tarpaulin or a dead column would be; change its frames or columns"
        )
    mean = pixels.mean(axis=0)
    mean[~(mean > 0) | (clear & (apart > 2 * _MOST_APART).any(axis=0))] = np.nan
    return mean, 100 * pixels.std(axis=0) / mean


def _band_order(cube: Cube, bands: Sequence[Band], kept: Array) -> Array:
    """The place in the cube of each band that is kept."""
    centres_nm = np.array([band.centre_nm for band in bands])
    if cube.wavelengths_nm is None:
        if cube.shape[1] not in (len(bands), kept.sum()):
            raise InputError(
                f"has {cube.shape[1]} bands where {len(bands)} were given; put their wavelengths "
                "in its header"
            )
        return np.flatnonzero(kept) if cube.shape[1] == len(bands) else np.arange(kept.sum())
    apart = np.abs(np.array(cube.wavelengths_nm) / centres_nm[:, None] - 1)
    in_order = cube.shape[1] == len(bands) and np.diag(apart).max() < 0.02
    for n in np.flatnonzero(kept & (apart.min(axis=1) > 0.005) & (not in_order))[:1]:
        raise InputError(f"has no band at {centres_nm[n]:.0f} nm; leave band {bands[n].name} out")
    return np.flatnonzero(kept) if in_order else apart.argmin(axis=1)[kept]


def _require_radiance(measured: Array, predicted: SiteRadiance) -> None:
    """Each stretch of the spectrum is judged, since two focal planes may be scaled differently."""
    if np.isnan(measured).all():
        raise InputError("has no data on the site; check its frames and columns")
    clear = np.isfinite(measured) & [not in_water_band(b.centre_nm) for b in predicted.bands]
    ratios = measured[clear] / predicted.radiance_w_m2_sr_um[clear]
    for part in np.array_split(ratios, 1 + len(ratios) // 25) if ratios.size else ():
        if not 0.6 < (level := np.median(part)) < 1.6:
            raise InputError(
                f"is {level:.3g} times the predicted radiance in some bands; give it in "
                "W/m2/sr/um or say what multiplies it with --scale, and check the site's pixels"
            )
