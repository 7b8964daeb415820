"""The `vicarious` commands."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from moonsweep.cli.groups import with_groups
from moonsweep.cli.options import (
    Json,
    MissionOption,
    Report,
    Solar,
    Srf,
    bands_of,
    numbers_of,
    time_of,
)
from moonsweep.cli.output import print_json, print_rows, progress, warn

if TYPE_CHECKING:
    from ground import Site
    from ground.vicarious.campaigns import Campaign
    from ground.vicarious.prediction import SiteRadiance
    from mission import Band

app = Typer(name="vicarious", help="An absolute scale from a desert site.", rich_markup_mode=None)

_SITE = Option("--site", metavar="LAT,LON,METRES", help="Degrees north and east, and the height.")


def _site(text: str) -> "Site":
    from ground import Site

    return Site(*numbers_of("--site", text, 3))


@dataclass(frozen=True)
class Field:
    campaigns: Annotated[Path, Option(metavar="FILE.csv", help="A row for each overpass.")]
    reflectance: Annotated[
        str | None, Option(metavar="R|FILE", help="The site's, as one figure or a spectrum.")
    ] = None
    site: Annotated[str | None, _SITE] = None
    mission: MissionOption = None
    srf: Srf = None
    wavelengths: Annotated[
        str | None, Option(metavar="NM,NM", help="Centres of Gaussian bands.")
    ] = None
    fwhm: Annotated[float, Option(metavar="NM", min=0.1, max=2000, help="Their width.")] = 10.0
    smile: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Each band's centre and width by column.")
    ] = None
    solar: Solar = None

    def loaded(self) -> "tuple[list[Campaign], list[Band]]":
        from ground import read_campaigns
        from mission import load_mission

        site = _site(self.site) if self.site else None
        mission = load_mission(self.mission) if self.mission else None
        bands = bands_of(mission, self.srf, self.wavelengths, self.fwhm)
        return read_campaigns(self.campaigns, self.reflectance, site), bands

    def predicted(self, campaigns: "list[Campaign]", bands: "list[Band]") -> "list[SiteRadiance]":
        from ground import predict_radiance, read_smile
        from mission.light.spectra import read_solar

        found = predict_radiance(
            campaigns,
            bands,
            smile=read_smile(self.smile) if self.smile else None,
            solar=read_solar(self.solar),
            progress=lambda items, count: progress(items, count, "running 6S"),
        )
        warn(dict.fromkeys(note for each in found for note in each.notes))
        return found

    def files(self) -> list[Path]:
        named = (self.campaigns, self.reflectance, self.mission, self.srf, self.smile, self.solar)
        return [Path(each) for each in named if each]


@app.command()
def reflectance(
    readings: Annotated[Path, Argument(metavar="READINGS.csv", help="Of the panel and the site.")],
    panel: Annotated[Path, Option(metavar="FILE.csv", help="Its reflectance at each Sun angle.")],
    site: Annotated[str, _SITE],
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the spectrum.")] = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """A site's reflectance, from field-spectrometer transects."""
    from ground import site_reflectance
    from moonsweep.saving import save_texts

    found = site_reflectance(readings, panel, _site(site))
    document, texts = found.document(), {out: found.text()} if out else {}
    if report:
        from moonsweep.reports.vicarious import reflectance_report

        texts[report] = reflectance_report(document)
    save_texts(texts, [readings, panel])
    warn(found.notes)
    _show(document, json, document["spectrum"][:: 1 + len(document["spectrum"]) // 44])


@app.command()
def langley(
    readings: Annotated[Path, Argument(metavar="READINGS.csv", help="A solar radiometer's.")],
    site: Annotated[str, _SITE],
    pressure: Annotated[float, Option(metavar="MB", help="At the site.")],
    ozone: Annotated[float, Option(metavar="DU", help="The column above it.")],
    water_law: Annotated[
        str | None, Option(metavar="A,B", help="The 940 nm filter passes exp(-A (m cm)^B).")
    ] = None,
    at: Annotated[str | None, Option(metavar="UTC", help="Give the air at this overpass.")] = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """A solar radiometer's calibration, aerosol and water vapour, by the Langley method."""
    from ground import fit_langley
    from moonsweep.saving import save_texts

    law = numbers_of("--water-law", water_law, 2) if water_law else None
    found = fit_langley(
        readings,
        _site(site),
        pressure,
        ozone,
        water_law=(law[0], law[1]) if law else None,
        overpass_tai_s=time_of("--at", at),
    )
    document = found.document()
    if report:
        from moonsweep.reports.vicarious import langley_report

        save_texts({report: langley_report(found)}, [readings])
    warn(found.notes)
    overpass = [{"overpass": "yes"} | each for each in filter(None, [document["overpass"]])]
    _show(document, json, document["channels"], document["runs"], overpass)


@app.command()
@with_groups
def predict(field: Field, report: Report = None, json: Json = False) -> None:
    """The radiance that the sensor should see over the site, by 6S."""
    from moonsweep.saving import save_texts

    document = {"campaigns": [each.document() for each in field.predicted(*field.loaded())]}
    if report:
        from moonsweep.reports.vicarious import prediction_report

        save_texts({report: prediction_report(document)}, field.files())
    rows = [
        {"time_utc": c["time_utc"]} | band for c in document["campaigns"] for band in c["bands"]
    ]
    _show(document, json, rows)


@app.command()
@with_groups
def compare(
    field: Field,
    scale: Annotated[
        list[str] | None,
        Option(metavar="[FIRST:LAST=]N", help="The cubes hold N times the radiance in W/m2/sr/um."),
    ] = None,
    layout: Annotated[
        str | None, Option(metavar="bil|bip|bsq", help="The order of a plain array's axes.")
    ] = None,
    systematic: Annotated[
        float, Option(metavar="PERCENT", min=0, max=100, help="The error that campaigns share.")
    ] = 2.2,
    trend: Annotated[
        Path | None, Option(metavar="FILE.csv", help="What `trend --gain-table` wrote.")
    ] = None,
    gain_table: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write absolute gains against time.")
    ] = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """The sensor against the prediction; with the lunar trend, absolute gains for every date."""
    from ground import absolute_gains, compare_site, read_gain_table
    from ground.vicarious.differences import require_pixels, scales_of
    from mission import InputError
    from moonsweep.saving import save_texts

    if gain_table and not trend:
        raise InputError("--gain-table needs the drift; give --trend, from `trend --gain-table`")
    (campaigns, bands), drift = field.loaded(), read_gain_table(trend) if trend else None
    scales = scales_of(scale, bands) if scale else None
    for campaign in campaigns:
        require_pixels(campaign)
    found = compare_site(
        field.predicted(campaigns, bands), bands, scales, layout and layout.lower()
    )
    gains, notes = absolute_gains(found, drift, systematic) if drift else (None, [])
    notes = found.notes + notes
    document: dict[str, Any] = found.document(systematic) | {
        "gains": gains.rows() if gains else [],
        "notes": notes,
    }
    texts = {gain_table: gains.text()} if gain_table and gains else {}
    if report:
        from moonsweep.reports.vicarious import comparison_report

        texts[report] = comparison_report(document, gains)
    save_texts(texts, [*field.files(), *filter(None, [trend, *(each.cube for each in campaigns)])])
    warn(notes)
    _show(document, json, document["bands"])


def _show(document: dict[str, Any], as_json: bool, *tables: list[dict[str, Any]]) -> None:
    if as_json:
        print_json(document)
    for rows in () if as_json else filter(None, tables):
        print_rows(rows, [key for key in rows[0] if key != "channels"], ".5g")
