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
    rate_error_percent: Number = Field(default=0.2, ge=0, le=20)
    """How far a scan's true rate may be from the plan's (1 sigma)."""


class BandShape(Section):
    """A band with a Gaussian response."""

    name: Name
    centre_nm: Number = Field(ge=200, le=20_000)
    fwhm_nm: Number = Field(ge=0, le=5000)
    calibrated: bool = True


class Artifact(Section):
    """A known flaw of the imager. The testbed can add it, and `reduce --remove` take it out."""

    kind: Annotated[Literal["ghost", "echo", "wrap", "shift"], AnyCase]
    """A mirrored copy; a displaced copy; light from before column 0; a displaced image."""
    bands: tuple[Name, Name] | None = None
    """The first and last band affected; all by default."""
    strength: Number = Field(default=0, ge=-0.3, le=0.3)
    """Of the copy, as a fraction of the image."""
    columns: Number = Field(default=0, ge=-1000, le=1000)
    """How far an echo or shift moves the image; how many of the last columns a wrap lights."""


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
    bands: tuple[BandShape, ...] = ()
    """The bands, in the order of the data."""
    bands_file: str | None = None
    """The same as a table: band, centre_nm, fwhm_nm and perhaps calibrated."""
    responses_file: str | None = None
    """Measured spectral responses, to use in place of Gaussians."""
    gains_file: str | None = None
    """A table of band, gain_w_m2_sr_um_dn and perhaps column."""
    assume_gains: bool = False
    """With no gains_file, make up gains that put the full Moon near 60 % of full scale."""
    artifacts: tuple[Artifact, ...] = ()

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


class Onboard(Section):
    """Settings of the flight reduction."""

    look_bands: tuple[Name, Name] | None = None
    """The first and last of the bands that find the Moon and make the quick-look image."""
    moon_dn: Whole = Field(default=8, ge=0, le=65_535)
    """The rise, beyond six times the noise, that means the Moon."""
    margin_px: Number = Field(default=16, ge=0, le=1000)
    """Sky to sum with the Moon before and after it."""
    apid: Whole = Field(default=100, ge=0, le=2046)
    """The packets' application process identifier."""


class Testbed(Section):
    """The simulated sensor."""

    dark_percent: Number = Field(default=6, ge=0, le=35)
    """Mean dark level, of full scale."""
    read_noise_dn: Number = Field(default=2, ge=0, le=1000)
    electrons_per_dn: Number = Field(default=50, ge=0.1, le=1e9)
    """Sets the shot noise."""
    blur_px: Number = Field(default=0.45, ge=0.1, le=5)
    """Standard deviation of the Gaussian core of the optics."""
    wing_fraction: Number = Field(default=0.07, ge=0, le=0.5)
    """Share of the light in the wings."""
    wing_power: Number = Field(default=3, ge=2.2, le=8)
    """The wings fall as this power of the distance."""
    wing_px: Number = Field(default=2, ge=0.5, le=20)
    """Where the wings begin."""
    dead: tuple[tuple[Name, Whole], ...] = ()
    """Band and column of each dead element."""
    noisy: tuple[tuple[Name, Name, Whole], ...] = ()
    """First band, last band and column of each run of noisy elements."""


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
    onboard: Onboard = Onboard()
    testbed: Testbed = Testbed()

    _source: Source | None = PrivateAttr(default=None)

    @property
    def source(self) -> Source | None:
        """The file that this mission was read from."""
        return self._source
