"""Every measure of the sensor that an input allows."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ground.disk.template import Template
from ground.formats.glod import read_glod
from ground.inputs import cube_image, kind_of, open_cube, packet_sums
from ground.observation import Observation, plain
from ground.reduction.coverage import Coverage
from ground.reduction.image import CleanImage, image_sums, relative_gains
from ground.reduction.imagettes import glod_images
from ground.reduction.photometry import photometry
from ground.reduction.settings import Settings
from ground.reduction.sums import Sums
from ground.sensor.ghosts import Finding, find_artifacts
from ground.sensor.maps import equal_area, round_moon
from ground.sensor.registration import cross_track, profile_shift, shift_across
from ground.sensor.sharpness import FREQUENCIES, Sharpness, sharpness
from ground.sensor.stray_light import OffAxis, off_axis
from ground.sensor.subject import Subject
from mission.errors import InputError
from mission.files.text import naming
from mission.light.bands import band_range
from mission.vectors import Array


@dataclass(frozen=True)
class Characterization:
    view: Observation
    shifts_px: Array
    """[band, (across, its 1 sigma, along, its 1 sigma)] from the broad-band image."""
    cross_track: Array
    bad: Array
    """[band, column]."""
    round_moon: Array
    equal_area: Array | None
    off_axis: tuple[OffAxis, ...] = ()
    sharpness: tuple[Sharpness, ...] = ()
    artifacts: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()

    def document(self) -> dict[str, Any]:
        names, view = [band.name for band in self.view.bands], self.view.document()
        keys = ("across_px", "across_uncertainty_px", "along_px", "along_uncertainty_px")
        return {
            **{key: view[key] for key in ("name", "time_utc", "phase_deg", "flags", "inputs")},
            "notes": list(self.notes),
            "off_axis": [_off_axis_document(each) for each in self.off_axis],
            "mtf": [
                {"band": each.band, "direction": each.direction}
                | plain(dict(zip(("at_nyquist", "uncertainty"), each.at_nyquist, strict=True)))
                | {"cycles_per_px": _listed(FREQUENCIES), "values": _listed(each.mtf)}
                | {"edge_px": _listed(each.edge_px), "edge_spread": _listed(each.edge_spread)}
                for each in self.sharpness
            ],
            "artifacts": [plain(asdict(each)) for each in self.artifacts],
            "registration": [
                {"band": name, **plain(dict(zip(keys, row, strict=True)))}
                for name, row in zip(names, self.shifts_px, strict=True)
            ],
            "cross_track": plain({"rms_percent": 100 * np.nanstd(self.cross_track)})
            | {"response": _listed(self.cross_track)},
            "bad_elements": [
                {"band": names[b], "column": c} for b, c in np.argwhere(self.bad).tolist()
            ],
        }


def characterize_file(
    path: str | Path,
    settings: Settings | None = None,
    sector_deg: tuple[float, float] | None = None,
) -> list[Characterization]:
    """`sector_deg` limits the off-axis response: its middle and its width.

    Angles run from +column toward +frame.
    """
    path, settings = Path(path), settings or Settings()
    kind = kind_of(path)
    if kind == "packets":
        note = "packets hold no image of each band, so stray light, MTF and ghosts need the cube"
        with naming(path):
            return [
                replace(_from_sums(sums, settings)[0], notes=(note,))
                for sums in packet_sums(path, settings)[0]
            ]
    with naming(path):
        if kind not in ("glod", "cube"):
            raise InputError("has no image; give a cube, a GLOD file or packets")
        images = (
            glod_images(path, read_glod(path), settings)
            if kind == "glod"
            else [cube_image(open_cube(path, settings), settings)]
        )
        if not (found := [_from_image(image, settings, sector_deg) for image in images]):
            raise InputError("has no imagette; give a GLOD file with images")
    return found


def _from_sums(sums: Sums, settings: Settings) -> tuple[Characterization, Coverage]:
    result, disk = photometry(sums, settings), sums.disk
    assert result.coverage
    flat_dn = sums.column_dn * relative_gains(sums.facts, sums.column_dn.shape)
    broad, shifts = flat_dn[sums.facts.look_bands].sum(axis=0), np.full((len(flat_dn), 4), np.nan)
    for band, own in enumerate(result.observation.bands):
        if "no_signal" not in own.flags:
            shifts[band, :2] = shift_across(sums, flat_dn, band)
    grid = equal_area(disk, disk.likeness.face) if disk.likeness.kind == "map" else None
    found = Characterization(
        result.observation,
        shifts,
        cross_track(broad, result.coverage),
        sums.bad,
        round_moon(disk),
        grid,
    )
    return found, result.coverage


def _from_image(
    image: CleanImage, settings: Settings, sector_deg: tuple[float, float] | None
) -> Characterization:
    sums = image_sums(image, settings)
    found, coverage = _from_sums(sums, settings)
    subject, ellipse = Subject(image, sums, coverage), image.disk.ellipse
    artifacts, names = tuple(find_artifacts(subject)), image.facts.band_names
    flat_dn = sums.column_dn * subject.flat
    for echo in (each for each in artifacts if each.kind == "echo"):
        for band in range(len(names))[band_range(names, echo.bands)]:
            found.shifts_px[band, :2] = shift_across(sums, flat_dn, band, echo.columns)
    profiles = np.einsum("brc,bc->br", image.stack.values, subject.flat.astype("f4")).astype(float)
    broad = profiles[image.facts.look_bands].sum(axis=0)
    rows_in_a_pixel = ellipse.radius_y / ellipse.radius_x / image.stack.step
    for band in subject.bright():
        found.shifts_px[band, 2:] = profile_shift(profiles[band], broad, rows_in_a_pixel)
    bands, template = (
        list(subject.some_bands()),
        Template(image.disk.likeness, ellipse.radius_x, 1.0),
    )
    edges = [
        sharpness(subject, template, band, way, np.nan_to_num(found.shifts_px[band, ::2]))
        for band in bands
        for way in ("across", "along")
    ]
    return replace(
        found,
        off_axis=tuple(
            each for band in bands if (each := off_axis(subject, band, sector_deg)).response.size
        ),
        sharpness=tuple(filter(None, edges)),
        artifacts=artifacts,
        notes=tuple(_notes(subject, all(edges), bool(artifacts))),
    )


def _notes(subject: Subject, every_edge: bool, artifacts: bool) -> Iterator[str]:
    ellipse, columns = subject.image.disk.ellipse, subject.outside_px.shape[1]
    if artifacts:
        yield "a ghost or echo inflates the off-axis response of its bands; see --remove"
    if not every_edge:
        yield (
            "some MTFs are missing: the Moon is too small, or its lit limb is not in view that way"
        )
    if subject.image.facts.declared_oversampling:
        yield "a scanner's serrated limb blurs the edge, so its MTF is a lower bound"
        yield "a scanner's columns are not detectors, so their response shows the map's own error"
    if abs(ellipse.x - (columns - 1) / 2) < 4:
        yield "the Moon is centred, so it hides a mirror ghost"
    if ellipse.x > ellipse.radius_x:
        yield "the Moon does not pass column 0, so a wrap cannot show"


def _off_axis_document(each: OffAxis) -> dict[str, Any]:
    keys = (
        "to_1_percent_px",
        "to_1_percent_uncertainty_px",
        "to_0_1_percent_px",
        "to_0_1_percent_uncertainty_px",
    )
    reach = dict(zip(keys, (*each.falls_to(0.01), *each.falls_to(0.001)), strict=True))
    return {
        "band": each.band,
        **plain(reach),
        "distance_px": _listed(each.distance_px),
        "response": _listed(each.response),
    }


def _listed(values: Array) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values]
