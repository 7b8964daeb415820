"""The `trend`, `gains`, `views-needed` and `fit` commands."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from moonsweep.cli.options import Json, MissionName, Overrides, Report, time_of, words_of
from moonsweep.cli.output import print_json, print_rows, print_values, warn


def trend(
    tables: Annotated[list[Path], Argument(metavar="TABLE.csv...", help="What `compare` wrote.")],
    reference_bands: Annotated[str, Option(metavar="A,B", help="Normalise to these bands.")] = "",
    remove_jitter: Annotated[
        bool, Option("--remove-jitter", help="Take out what all bands share.")
    ] = False,
    exponential: Annotated[
        bool, Option("--exponential", help="Fit a decay, and not a line.")
    ] = False,
    regress: Annotated[str, Option(metavar="phase,libration", help="Fit these too.")] = "",
    robust: Annotated[bool, Option(help="Reject bad views, and look for a step.")] = True,
    against: Annotated[
        Path | None, Option(metavar="TABLE.csv", help="Another instrument, by double ratio.")
    ] = None,
    smooth: Annotated[
        bool, Option("--smooth", help="Find the factors that smooth the spectrum.")
    ] = False,
    detect: Annotated[
        float | None, Option(metavar="PERCENT", help="Count the views to see this yearly drift.")
    ] = None,
    gain_table: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write gains against time.")
    ] = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Each band's drift; also other instruments, and the smoothness of the spectrum."""
    from ground import double_ratio, fit_trend, read_series, smoothing_factors, views_needed
    from mission.errors import listing
    from mission.files.text import naming
    from moonsweep.saving import save_texts

    series, fitted = read_series(tables), None
    document: dict[str, Any] = {
        "instrument": series.instrument,
        "model": series.model,
        "bands": [],
        "notes": [],
    }
    with naming(listing(tables, 3)):
        if len(series.t_tai_s) >= 3 or gain_table or not (against or smooth):
            options = {
                "reference_bands": words_of(reference_bands),
                "regress": words_of(regress.lower()),
            }
            fitted = fit_trend(
                series,
                exponential=exponential,
                remove_jitter=remove_jitter,
                robust=robust,
                **options,
            )
            document |= {"bands": [band.document() for band in fitted.bands], "notes": fitted.notes}
        if smooth:
            document["smoothing"] = smoothing_factors(series)
    if against:
        document["against"] = double_ratio(series, read_series([against]))
    for band in document["bands"] if detect is not None else ():
        band["views_needed"] = views_needed(detect or 0, band["residual_percent"])
    document["inputs"] = [vars(source) for source in series.sources]
    texts = {}
    if gain_table and fitted:
        factors = {row["name"]: row["factor"] for row in document.get("smoothing", ())}
        texts[gain_table] = fitted.gain_table().scaled(factors).text()
    if report:
        from moonsweep.reports.trend import trend_report

        texts[report] = trend_report(fitted, document)
    save_texts(texts, [*tables, *filter(None, [against])])
    warn(document["notes"])
    if json:
        print_json(document)
        return
    slopes = ("mean_percent", "slope_percent_per_year", "slope_uncertainty_percent_per_year")
    print_rows(
        document["bands"],
        ("name", "views", *slopes, "residual_percent", "first_to_last_percent", "views_needed"),
        ".3f",
    )
    for key in ("against", "smoothing"):
        print_rows(document.get(key, []), form=".4f")


def gains(
    name: MissionName,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv, or a .bin of big-endian words.")],
    gain_table: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Gains against time.")
    ] = None,
    time: Annotated[str | None, Option(metavar="UTC", help="When to read that table.")] = None,
    overrides: Overrides = None,
    json: Json = False,
) -> None:
    """Write the on-board fixed-point gains, corrected by a gain table."""
    from ground import read_gain_table
    from ground.flight.setup import onboard_gains_file
    from mission import load_mission
    from moonsweep.saving import check_outputs, save_texts

    check_outputs([out], [], (".csv", ".bin"))
    mission, table = (
        load_mission(name, overrides or ()),
        read_gain_table(gain_table) if gain_table else None,
    )
    content, warnings = onboard_gains_file(
        mission, table, time_of("--time", time), out.suffix.lower() == ".bin"
    )
    save_texts({out: content}, list(filter(None, [gain_table])))
    warn(warnings)
    print_values({"gains": str(out)}, json)


def views_needed(
    drift: Annotated[float, Option(metavar="PERCENT", help="The yearly drift to see.")],
    scatter: Annotated[float, Option(metavar="PERCENT", help="Of views about their trend.")],
    per_month: Annotated[float, Option(metavar="N", help="Views in each lunation.")] = 1.0,
    json: Json = False,
) -> None:
    """How many views it takes to see a drift at two sigma."""
    from ground import views_needed as needed

    views = needed(drift, scatter, per_month)
    print_values(
        {"views": views, "years": round((views - 1) / per_month * 29.53 / 365.25, 2)}, json
    )


def fit(
    table: Annotated[
        Path, Argument(metavar="TABLE.csv", help="Disk reflectances and their angles.")
    ],
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the coefficients.")] = None,
    laboratory: Annotated[
        list[str] | None,
        Option(metavar="FILE[=SHARE]", help="Adjust to this spectrum, or a mix of several."),
    ] = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Fit the ROLO equation to your own disk reflectances."""
    from ground import fit_model, read_reflectances
    from mission.files.text import naming, source_of
    from mission.light.spectra import read_mixture
    from moonsweep.saving import save_texts

    views, sample = read_reflectances(table), read_mixture(laboratory) if laboratory else None
    with naming(table):
        found = fit_model(views, sample)
    document, texts = found.document(), {}
    if out:
        texts[out] = found.coefficients.text(
            [f"Fitted to {table.name}, SHA-256 {source_of(table).sha256}"]
        )
    if report:
        from moonsweep.reports.trend import fit_report

        texts[report] = fit_report(found)
    save_texts(texts, [table])
    if json:
        print_json(document)
        return
    print_rows(
        document["bands"],
        ("wavelength_nm", "views", "rejected", "residual_percent", "scale"),
        ".3f",
    )
    print_values(document["shared"], False)
