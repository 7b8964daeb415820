"""The mission file as a whole."""

from typing import Any, Literal, Self

from pydantic import (
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mission.config.instrument import Instrument, Onboard, Testbed
from mission.config.orbit import OrbitSource
from mission.config.section import (
    Name,
    Section,
)
from mission.config.spacecraft import Spacecraft
from mission.config.view import View
from mission.files.text import Source

MISSION_FORMAT = 1


class Mission(Section):
    """A spacecraft, its instrument, and the lunar view it wants."""

    format: Literal[1]
    """Version of the mission file format."""
    name: Name
    """Appears in reports and file names."""
    description: str = ""
    """One line for people."""
    orbit: OrbitSource = OrbitSource()
    spacecraft: Spacecraft
    instrument: Instrument
    second_instrument: Instrument | None = None
    """Another imager on the spacecraft, with the same keys."""
    view: View = View()
    onboard: Onboard = Onboard()
    testbed: Testbed = Testbed()

    _source: Source | None = PrivateAttr(default=None)

    @field_validator("format", "description", "orbit", "view", "onboard", "testbed", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        """A quoted format, an empty description, and a block with every key commented out."""
        if info.field_name == "format":
            return 1 if value == "1" else value
        return ("" if info.field_name == "description" else {}) if value is None else value

    @property
    def source(self) -> Source | None:
        """The file that this mission was read from."""
        return self._source

    @model_validator(mode="after")
    def _one_detector_unless_raster(self) -> Self:
        if self.view.maneuver != "raster" and (self.instrument.modules or self.second_instrument):
            raise ValueError(
                f"view.maneuver is {self.view.maneuver}; modules and a second instrument need a "
                "raster"
            )
        return self
