"""From packets and images to an irradiance, a comparison with the model, and a trend."""

from ground.batch import Views, reduce_views
from ground.comparison import compare_views
from ground.observation import BandResult, Observation
from ground.reduction.settings import Settings

__all__ = ["BandResult", "Observation", "Settings", "Views", "compare_views", "reduce_views"]
