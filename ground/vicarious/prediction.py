"""The radiance that a sensor should see over the site (McCorkel et al. 2013, section II.E)."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from ground.batch import Progress
from ground.observation import plain, plain_rows
from ground.vicarious.atmosphere import RANGE_NM, Atmosphere, Conditions
from ground.vicarious.cache import cached_transfer
from ground.vicarious.campaigns import Campaign
from ground.vicarious.site import sun_distance_au
from ground.vicarious.smile import Smile
from mission.errors import InputError
from mission.files.text import Source, naming
from mission.light.bands import Band
from mission.light.spectra import Spectrum, read_solar
from mission.times import format_time
from mission.vectors import Array

WATER_BANDS_NM = ((890, 990), (1085, 1175), (1300, 1520), (1750, 2030), (2350, 3500))


@dataclass(frozen=True)
class SiteRadiance:
    """One campaign's prediction. Arrays are over its bands."""

    campaign: Campaign
    bands: tuple[Band, ...]
    toa_reflectance: Array
    radiance_w_m2_sr_um: Array
    achieved: Atmosphere | None
    """What 6S ended up with."""
    sources: tuple[Source, ...]
    notes: tuple[str, ...]

    def document(self) -> dict[str, Any]:
        campaign = self.campaign
        return {
            "time_utc": format_time(campaign.t_tai_s),
            **plain({key: getattr(campaign, key) for key in ("sun_zenith_deg", "sun_azimuth_deg")}),
            "code": campaign.radiance.name if campaign.radiance else "6SV2.1",
            "atmosphere": self.achieved and plain(asdict(self.achieved)),
            "inputs": [vars(source) for source in self.sources],
            "bands": plain_rows(
                {
                    "name": [band.name for band in self.bands],
                    "wavelength_nm": [band.centre_nm for band in self.bands],
                    "toa_reflectance": self.toa_reflectance,
                    "radiance_w_m2_sr_um": self.radiance_w_m2_sr_um,
                    "flags": [["water_vapour"] * in_water_band(b.centre_nm) for b in self.bands],
                }
            ),
        }


def in_water_band(wavelength_nm: float) -> bool:
    return any(low <= wavelength_nm <= high for low, high in WATER_BANDS_NM)


def predict_radiance(
    campaigns: Sequence[Campaign],
    bands: Sequence[Band],
    *,
    smile: Smile | None = None,
    solar: Spectrum | None = None,
    progress: Progress = lambda items, _: items,
) -> list[SiteRadiance]:
    """For the calibrated bands. `solar` is in W/m²/µm at 1 AU, and by default Wehrli's."""
    if not (wanted := [band for band in bands if band.calibrated]):
        raise InputError("there are no bands; give --mission, --srf or --wavelengths")
    job = partial(_predict, bands=wanted, smile=smile, solar=solar or read_solar(None))
    distances_au = sun_distance_au([each.t_tai_s for each in campaigns]).tolist()
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        return list(progress(pool.map(job, campaigns, distances_au), len(campaigns)))
    finally:
        pool.shutdown(cancel_futures=True)


def _predict(
    campaign: Campaign,
    distance_au: float,
    bands: Sequence[Band],
    smile: Smile | None,
    solar: Spectrum,
) -> SiteRadiance:
    with naming(f"{campaign.source.name}: {campaign.name}" if campaign.source else campaign.name):
        bands = smile.bands_at(bands, campaign.columns) if smile else bands
        given = campaign.radiance or campaign.surface
        if given is None or not (campaign.radiance or campaign.atmosphere):
            raise InputError("has nothing to predict from; give a surface and an atmosphere")
        for band in bands:
            _require_covered(band, solar.name, solar.wavelength_nm)
            _require_covered(band, given.name, given.wavelength_nm)
        white = math.cos(math.radians(campaign.sun_zenith_deg)) / math.pi / distance_au**2
        sunlight = _means(bands, solar) * white
        if campaign.radiance:
            achieved, note, radiance = None, None, _means(bands, given)
            if not 0.01 < (level := (radiance / sunlight).max()) < 1.5:
                raise InputError(
                    f"{given.name} is {level:.3g} times a white surface; check its unit"
                )
        else:
            found, note = cached_transfer(_conditions(campaign, bands))
            nm, achieved = found.wavelength_nm, found.achieved
            toa = Spectrum("6S", nm, found.toa_reflectance(given.at(nm)))
            radiance = _means(bands, toa, solar) * white
    sources = (campaign.source, given.source, solar.source, smile.source if smile else None)
    return SiteRadiance(
        campaign,
        tuple(bands),
        radiance / sunlight,
        radiance,
        achieved,
        tuple(filter(None, sources)),
        (note,) if note else (),
    )


def _conditions(campaign: Campaign, bands: Sequence[Band]) -> Conditions:
    assert campaign.atmosphere
    for band in bands:
        _require_covered(band, "6S", np.array(RANGE_NM))
    low, high = min(b.wavelength_nm[0] for b in bands), max(b.wavelength_nm[-1] for b in bands)
    return Conditions(
        campaign.sun_zenith_deg,
        campaign.view_zenith_deg,
        (campaign.sun_azimuth_deg - campaign.view_azimuth_deg) % 360,
        campaign.atmosphere,
        (
            max(50.0 * math.floor(low / 50), RANGE_NM[0]),
            min(50.0 * math.ceil(high / 50), RANGE_NM[1]),
        ),
    )


def _require_covered(band: Band, name: str, wavelength_nm: Array) -> None:
    low, high = wavelength_nm[[0, -1]]
    if not low - 1e-6 <= band.centre_nm <= high + 1e-6:
        raise InputError(
            f"band {band.name} is at {band.centre_nm:.0f} nm, and {name} covers {low:g}-{high:g} "
            "nm; leave the band out"
        )


def _means(bands: Sequence[Band], *factors: Spectrum) -> Array:
    """The mean of a product of spectra over each band."""
    every_nm = np.unique(np.concatenate([each.wavelength_nm for each in factors]))
    weighted = (band.weights(every_nm) for band in bands)
    return np.array([w @ np.prod([each.at(nm) for each in factors], axis=0) for nm, w in weighted])
