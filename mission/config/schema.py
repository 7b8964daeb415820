"""The keys of a mission file, with their ranges and meanings."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from mission.files.text import Source

MISSION_FORMAT = 1


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Angle = Annotated[Number, Field(ge=0, le=180)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
AnyCase = BeforeValidator(_lower)


class Section(BaseModel):
    """A block of keys: frozen, finite, and closed to unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_in_any_case(cls, data: Any) -> Any:
        return {_lower(key): data[key] for key in data} if isinstance(data, dict) else data


class OrbitSource(Section):
    """Where the orbit comes from."""

    file: str | None = None
    """An orbit file, relative to the mission file."""
    sat: str | None = None
    """Name or catalogue number, when the file holds several satellites."""


class Spacecraft(Section):
    """What the attitude control system can do."""

    max_rate_deg_s: Number = Field(ge=1e-4, le=30)
    """Limit on the length of the inertial rate vector."""
    max_accel_deg_s2: Number = Field(ge=1e-6, le=100)
    """Limit on the length of the angular acceleration."""
    max_jerk_deg_s3: Number = Field(ge=1e-8, le=1e4)
    """Limit on the length of the angular jerk."""
    settle_s: Number = Field(default=60, ge=0, le=3600)
    """Steady motion after the slew from nadir, before the first scan."""
    turn_settle_s: Number = Field(default=0, ge=0, le=3600)
    """Steady motion after each turn, before the next scan."""
    pointing_bias_3sigma_deg: Number = Field(ge=0, le=10)
    """Gaussian pointing error common to all scans."""
    pointing_jitter_3sigma_deg: Number = Field(ge=0, le=10)
    """Gaussian pointing error drawn afresh for each scan."""


class Instrument(Section):
    """A line imager that looks along +Z with its columns along +Y."""

    columns: Whole = Field(ge=1, le=65_535)
    """Detector elements across the scan."""
    ifov_urad: Number = Field(ge=0.1, le=1e5)
    """Angle between neighbouring columns."""
    frame_rate_hz: Number = Field(ge=1e-3, le=1e6)
    """Frames (image lines) each second."""
    adc_bits: Whole = Field(default=12, ge=8, le=16)
    """Width of a count."""
    boresight_roll_deg: Number = Field(default=0.0, ge=-180, le=180)
    """The imager's turn from the body axes about X, applied after the pitch."""
    boresight_pitch_deg: Number = Field(default=0.0, ge=-180, le=180)
    """The imager's turn from the body axes about Y."""

    @property
    def ifov_rad(self) -> float:
        return self.ifov_urad * 1e-6

    @property
    def centre_column(self) -> float:
        """Where the boresight falls, with columns counted from 0."""
        return (self.columns - 1) / 2


class View(Section):
    """When and how to look at the Moon."""

    maneuver: Annotated[Literal["raster"], AnyCase] = "raster"
    """The kind of maneuver."""
    phase_deg: tuple[Angle, Angle] = (4, 10)
    """Smallest and largest absolute phase angle."""
    target_phase_deg: Angle | None = None
    """The absolute phase to get nearest to; the middle of the range by default."""
    side: Annotated[Literal["before", "after", "either"], AnyCase] = "either"
    """Which side of full Moon to use."""
    oversampling: Number = Field(default=8, ge=0.1, le=1000)
    """Frames for each pixel's width of motion across the Moon."""
    overshoot_deg: Number = Field(default=1.0, ge=0, le=45)
    """Steady motion beyond each limb."""
    guard_px: Number = Field(default=4, ge=0, le=10_000)
    """Sky wanted on each side of the disk."""
    capture_probability: Number = Field(default=0.997, gt=0, le=0.999999)
    """Chance that at least one scan holds the whole disk and its guard."""
    in_shadow: bool = True
    """Keep the whole maneuver in the Earth's umbra."""
    earth_limb_km: Number = Field(default=100, ge=0, le=100_000)
    """Height above the Earth that the line of sight to the whole disk must clear."""
    sun_keepout_deg: Angle = 30
    """Least angle from the boresight to the Sun, even when the Earth hides it."""

    @field_validator("phase_deg")
    @classmethod
    def _in_order(cls, value: tuple[float, float]) -> tuple[float, float]:
        if value[0] >= value[1]:
            raise ValueError("give the smaller angle first")
        return value

    @model_validator(mode="after")
    def _target_in_range(self) -> Self:
        low, high = self.phase_deg
        if not low <= self.aim_phase_deg <= high:
            raise ValueError(
                f"target_phase_deg is {self.aim_phase_deg:g}, outside phase_deg "
                f"[{low:g}, {high:g}]; move it into that range"
            )
        return self

    @property
    def aim_phase_deg(self) -> float:
        return sum(self.phase_deg) / 2 if self.target_phase_deg is None else self.target_phase_deg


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
    view: View = View()

    _source: Source | None = PrivateAttr(default=None)

    @property
    def source(self) -> Source | None:
        """The file that this mission was read from."""
        return self._source
