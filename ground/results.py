"""Observations as JSON, as a table, and as CF-style netCDF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ground.batch import Views
from ground.observation import RESULT_FORMAT, Observation
from mission.files.writing import csv_text
from mission.times import creation_time, utc_clock_s
from mission.version import VERSION

_OF_THE_VIEW = (
    "phase_deg observer_lat_deg observer_lon_deg sun_lon_deg distance_factor oversampling "
    "captured_fraction"
).split()
_OF_THE_BAND = (
    "wavelength_nm intensity_dn irradiance_w_m2_um irradiance_uncertainty_w_m2_um "
    "measurement_uncertainty_percent model_w_m2_um model_uncertainty_percent discrepancy_percent "
    "discrepancy_uncertainty_percent reflectance"
).split()
_UNITS = {
    "_w_m2_um": "W m-2 um-1",
    "_percent": "percent",
    "_deg": "degree",
    "_nm": "nm",
    "_km": "km",
}


def result_document(views: Views) -> dict[str, Any]:
    return {
        "kind": "moonsweep result",
        "format": RESULT_FORMAT,
        "version": VERSION,
        "created_utc": creation_time(),
        "observations": [each.document() for each in views.observations],
        "errors": list(views.errors),
    }


def result_rows(documents: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """A row for each view and band, from the `observations` of a result."""
    for view in documents:
        shared = {key: view.get(key) for key in ("time_utc", "instrument", "model", *_OF_THE_VIEW)}
        shared |= dict(zip(("x_km", "y_km", "z_km"), view["position_km"] or (), strict=False))
        of_bands = {flag for band in view["bands"] for flag in band["flags"]}
        own = [flag for flag in view["flags"] if flag not in of_bands]
        for band in view["bands"]:
            flags = " ".join([*own, *band["flags"]])
            yield (
                shared
                | {key: band.get(key) for key in _OF_THE_BAND}
                | {"band": band["name"], "flags": flags}
            )


def result_table(views: Views) -> str:
    compared = any(each.model for each in views.observations)
    columns = ["time_utc", "band", *_OF_THE_BAND[: None if compared else 5], *_OF_THE_VIEW]
    columns += ["x_km", "y_km", "z_km", "instrument", *["model"] * compared, "flags"]
    comments = [f"moonsweep result table, format {RESULT_FORMAT}", *_provenance(views.observations)]
    return csv_text(
        columns, result_rows([each.document() for each in views.observations]), comments
    )


def write_netcdf(path: Path, views: Views) -> None:
    import netCDF4

    documents = [each.document() for each in views.observations]
    names = list(dict.fromkeys(band["name"] for view in documents for band in view["bands"]))
    with netCDF4.Dataset(path, "w") as out:
        out.setncatts(
            {
                "Conventions": "CF-1.8",
                "title": "Lunar irradiances",
                "source": f"moonsweep {VERSION}",
                "history": creation_time(),
                "moonsweep_format": RESULT_FORMAT,
                "comment": "\n".join(_provenance(views.observations)),
            }
        )
        out.createDimension("view", len(documents))
        out.createDimension("band", len(names))

        def put(name: str, dimensions: tuple[str, ...], values: Any, kind: Any = "f8") -> Any:
            variable = out.createVariable(
                name, kind, dimensions, fill_value=None if kind is str else np.nan
            )
            variable[:] = np.array(values, object if kind is str else float)
            variable.long_name = name.replace("_", " ")
            if kind is not str:
                variable.units = next((u for end, u in _UNITS.items() if name.endswith(end)), "1")
                variable.coordinates = "time band_name" if len(dimensions) == 2 else "time"
            return variable

        times = [
            np.nan if v.t_tai_s is None else utc_clock_s(v.t_tai_s) for v in views.observations
        ]
        time = put("time", ("view",), times)
        time.setncatts({"standard_name": "time", "units": "seconds since 2000-01-01 12:00:00"})
        time.delncattr("coordinates")
        put("band_name", ("band",), names, str)
        for key in ("instrument", "model"):
            put(key, ("view",), [view[key] or "" for view in documents], str)
        for key in _OF_THE_VIEW:
            put(key, ("view",), [view.get(key) for view in documents])
        rows = [{row["band"]: row for row in result_rows([view])} for view in documents]
        for key in (*_OF_THE_BAND, "flags"):
            blank, kind = ("", str) if key == "flags" else (None, "f8")
            put(
                key,
                ("view", "band"),
                [[r[n][key] if n in r else blank for n in names] for r in rows],
                kind,
            )


def _provenance(observations: Sequence[Observation]) -> list[str]:
    sources = dict.fromkeys(source for each in observations for source in each.sources)
    return [
        f"Made by moonsweep {VERSION}",
        "Irradiance is at the observer. Positions are J2000. Uncertainties are 1 sigma.",
        *(source.comment for source in sources),
    ]
