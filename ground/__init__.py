"""From packets and images to an irradiance, a comparison with the model, and a trend."""

from ground.batch import Views, reduce_views
from ground.comparison import compare_views
from ground.gain_table import GainTable, read_gain_table
from ground.observation import BandResult, Observation
from ground.reduction.settings import Settings
from ground.sensor.boresight import estimate_boresight
from ground.sensor.characterize import characterize_file
from ground.trends.model_fit import fit_model, read_reflectances
from ground.trends.series import read_series
from ground.trends.spectral import double_ratio, smoothing_factors
from ground.trends.trend import Trend, fit_trend, views_needed

__all__ = [
    "BandResult",
    "GainTable",
    "Observation",
    "Settings",
    "Trend",
    "Views",
    "characterize_file",
    "compare_views",
    "double_ratio",
    "estimate_boresight",
    "fit_model",
    "fit_trend",
    "read_gain_table",
    "read_reflectances",
    "read_series",
    "reduce_views",
    "smoothing_factors",
    "views_needed",
]
