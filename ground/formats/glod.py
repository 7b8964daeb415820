"""GSICS Lunar Observation Dataset files."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ground.observation import Observation
from mission.errors import InputError, quoted
from mission.files import netcdf
from mission.frames import frame_named, to_gcrs
from mission.times import creation_time, parse_time, tai_from_utc_clock, utc_clock_s
from mission.vectors import Array
from mission.version import VERSION

_FILL = -999.0
_NOON_2000_UNIX_S = 946_728_000.0
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}


@dataclass(frozen=True)
class Channel:
    name: str
    irradiance_w_m2_um: float
    """The operator's own."""
    oversampling: float
    pixel_sr: float
    radiance: Array | None
    """The imagette with its padding cut off, and NaN for fill."""
    counts: Array | None


@dataclass(frozen=True)
class Glod:
    instrument: str
    t_tai_s: float | None
    position_km: Array | None
    """J2000."""
    channels: list[Channel]


def read_glod(path: Path) -> Glod:
    with netcdf.opened(path) as dataset:
        names = netcdf.texts(dataset, "channel_name")
        t_tai_s, km = _time(dataset), _optional(dataset, "sat_pos", 3)
        if t_tai_s is not None and np.isfinite(km).all():
            km = km / 1e3 if getattr(dataset["sat_pos"], "units", "km") == "m" else km
            frame = frame_named(netcdf.texts(dataset, "sat_pos_ref")[0])
            km = to_gcrs(np.array([t_tai_s]), km[None], frame)[0]
        figures = (
            _optional(dataset, key, len(names))
            for key in ("irr_obs", "ovrsamp_fa", "pix_solid_ang")
        )
        irradiance, oversampling, pixel_sr = (each.tolist() for each in figures)
        if "irr_obs" in dataset.variables:
            irradiance = [value * _to_w_m2_um(dataset["irr_obs"]) for value in irradiance]
        images = zip(*_imagettes(dataset, len(names)), strict=True)
        channels = list(map(Channel, names, irradiance, oversampling, pixel_sr, *images))
        known = t_tai_s is not None and np.isfinite(km).all()
        return Glod(
            str(getattr(dataset, "instrument", "")), t_tai_s, km if known else None, channels
        )


def write_glod(path: Path, observation: Observation) -> None:
    """The irradiances with their time and place. There are no imagettes."""
    import netCDF4

    assert observation.t_tai_s is not None
    bands = observation.bands
    names = np.array([band.name.encode("ascii", "replace") for band in bands])
    with netCDF4.Dataset(path, "w") as out:
        out.setncatts(
            {
                "Conventions": "CF-1.6",
                "title": f"{observation.instrument} lunar observation file",
                "instrument": observation.instrument,
                "data_source": f"moonsweep {VERSION}",
                "date_created": creation_time(),
                "comment": "flags: " + " ".join(observation.all_flags),
            }
        )
        sizes = {
            "chan": len(bands),
            "chan_strlen": names.itemsize,
            "date": 1,
            "sat_ref_strlen": 5,
            "sat_xyz": 3,
        }
        for name, size in sizes.items():
            out.createDimension(name, size)
        out.createVariable("channel_name", "S1", ("chan", "chan_strlen"))[:] = names.view(
            "S1"
        ).reshape(len(bands), -1)
        out.createVariable("sat_pos_ref", "S1", ("sat_ref_strlen",))[:] = np.frombuffer(
            b"J2000", "S1"
        )
        unix_s = utc_clock_s(observation.t_tai_s) + _NOON_2000_UNIX_S
        for name, dimension, units, values in (
            ("date", "date", "seconds since 1970-01-01T00:00:00Z", [unix_s]),
            ("sat_pos", "sat_xyz", "km", observation.position_km),
            ("irr_obs", "chan", "W m-2 um-1", [band.irradiance_w_m2_um for band in bands]),
            ("ovrsamp_fa", "chan", "1", [observation.oversampling] * len(bands)),
            ("dc_obs", "chan", "1", [band.intensity_dn for band in bands]),
            ("dc_obs_offset", "chan", "1", [0.0] * len(bands)),
        ):
            variable = out.createVariable(name, "f8", (dimension,), fill_value=_FILL)
            variable.units = units
            variable[:] = np.nan_to_num(np.array(values, float), nan=_FILL)


def _optional(dataset: Any, name: str, count: int) -> Array:
    if name not in dataset.variables:
        return np.full(count, np.nan)
    values = netcdf.numbers(dataset, name).ravel()
    if len(values) != count:
        raise InputError(
            f"{name} has {len(values)} values where {count} belong; give one view a file"
        )
    return np.where(values == _FILL, np.nan, values)


def _time(dataset: Any) -> float | None:
    (value,) = _optional(dataset, "date", 1)
    if not np.isfinite(value):
        return None
    units = getattr(dataset["date"], "units", "seconds since 1970-01-01")
    step, _, epoch = units.partition(" since ")
    if step not in _SECONDS:
        raise InputError(f"date is in {quoted(units)}; give seconds since 1970-01-01")
    return float(tai_from_utc_clock(utc_clock_s(parse_time(epoch)) + value * _SECONDS[step])[0])


def _to_w_m2_um(variable: Any) -> float:
    units = str(getattr(variable, "units", "W m-2 um-1"))
    words = set(units.replace("µ", "u").split()) - {"sr-1"}
    for length, factor in (("um-1", 1.0), ("nm-1", 1e3), ("m-1", 1e-6)):
        if words == {"W", "m-2", length}:
            return factor
    raise InputError(f"{variable.name} is in {quoted(units)}; give it in W m-2 um-1")


def _imagettes(dataset: Any, count: int) -> Iterator[tuple[Array | None, Array | None]]:
    """Each channel's radiances and counts."""
    radiances, counts = (_planes(dataset, name, count) for name in ("rad_obs_imgt", "dc_obs_imgt"))
    for radiance, dn in zip(radiances, counts, strict=True):
        rows, columns = (np.flatnonzero(np.isfinite(radiance).any(axis=axis)) for axis in (1, 0))
        if not rows.size:
            yield None, None
            continue
        box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        scaled = radiance[box] * _to_w_m2_um(dataset["rad_obs_imgt"])
        yield scaled, dn[box] if dn.shape == radiance.shape and np.isfinite(dn[box]).any() else None


def _planes(dataset: Any, name: str, count: int) -> Array:
    if name not in dataset.variables:
        return np.empty((count, 0, 0))
    values = netcdf.numbers(dataset, name)
    values[values == _FILL] = np.nan
    return np.moveaxis(values, dataset[name].dimensions.index("chan"), 0)
