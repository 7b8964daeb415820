"""One absolute gain for each band and date: the site's scale, carried along by the Moon."""

import numpy as np

from ground.gain_table import GainTable
from ground.vicarious.differences import SYSTEMATIC_PERCENT, SiteComparison, averaged
from ground.vicarious.prediction import in_water_band
from mission.constants import SYNODIC_MONTH_S
from mission.errors import InputError, listing
from mission.times import format_time

_LEAST_BAND_TO_BAND_PERCENT = 5.0  # the paper's Hyperion bands differ by 5-10 %


def absolute_gains(
    comparison: SiteComparison, trend: GainTable, systematic_percent: float = SYSTEMATIC_PERCENT
) -> tuple[GainTable, list[str]]:
    """The table and its warnings. The cubes must not have had `trend` applied already.

    Each campaign is brought to the trend's reference date and their mean sets the scale, so the
    lunar model's own scale plays no part.
    """
    t = np.array([each.campaign.t_tai_s for each in comparison.predictions])
    shared = [(n, band) for n, band in enumerate(comparison.bands) if band.name in trend.curves]
    if not shared:
        raise InputError(
            f"the trend has bands {listing(trend.curves, 4)} and the site has "
            f"{listing((b.name for b in comparison.bands), 4)}; give both the same names"
        )
    curves = [trend.curves[band.name] for _, band in shared]
    factors, doubts = (np.array([np.interp(t, c[0], c[row]) for c in curves]).T for row in (1, 2))
    inside = np.array([np.abs(t - t.clip(c[0, 0], c[0, -1])) < SYNODIC_MONTH_S for c in curves]).T
    ratio = np.where(inside, comparison.ratio[:, [n for n, _ in shared]] * factors, np.nan)
    response, _, sigma = averaged(ratio, systematic_percent)
    nm = np.array([band.centre_nm for _, band in shared])
    good = np.isfinite(response) & [not in_water_band(each) for each in nm]
    if not good.any():
        raise InputError(
            "no campaign is both within a month of the trend's dates and clear of water vapour; "
            "give lunar views from the years of the campaigns"
        )
    order = np.flatnonzero(good)[np.argsort(nm[good])]
    spread = max(100 * response[good].std(), _LEAST_BAND_TO_BAND_PERCENT)
    response = np.where(good, response, np.interp(nm, nm[order], response[order]))
    sigma = np.where(good, sigma, np.hypot(np.interp(nm, nm[order], sigma[order]), spread))
    sigma = np.hypot(sigma, (doubts * inside).sum(axis=0) / np.maximum(inside.sum(axis=0), 1))
    scaled = {
        band.name: np.stack([c[0], c[1] / r, np.hypot(c[2], s)])
        for (_, band), c, r, s in zip(shared, curves, response, sigma, strict=True)
    }
    unpaired = [n for n in (*trend.curves, *(b.name for b in comparison.bands)) if n not in scaled]
    said = {
        "campaigns outside the trend's dates are left out": [
            format_time(each, 0) for each in t[~inside.all(axis=1)]
        ],
        f"bands in water vapour or without data take their neighbours' scale, +-{spread:.0f} %": [
            band.name for (_, band), ok in zip(shared, good, strict=True) if not ok
        ],
        "bands that the trend or the site lacks are left out": unpaired,
    }
    notes = [f"{text}: {listing(items)}" for text, items in said.items() if items]
    inputs = dict.fromkeys(
        [
            trend.source,
            *comparison.sources,
            *(s for each in comparison.predictions for s in each.sources),
        ]
    )
    comments = (
        f"Absolute: the scale is from {inside.any(axis=1).sum()} field campaigns, and the drift "
        "from the Moon",
        *notes,
        *(each.comment for each in inputs if each),
    )
    return GainTable(scaled, comments), notes
