import subprocess
import sys

import numpy as np
import pytest

from ground import fit_trend, read_gain_table, views_needed
from ground.trends.series import series_of
from mission import format_time, lunar_geometry, parse_time
from mission.light.reflectance import Angles, read_coefficients
from tests.support import ROOT, rows_of, sample, saved

T = parse_time("2027-01-22") + np.arange(62) * 29.53 * 86_400
YEARS = (T - T[0]) / 31_557_600


def rows(percent, nm=None, **more):
    table = np.reshape(percent, (len(percent), -1))
    return [
        {"time_utc": format_time(T[v]), "band": f"b{b}", "discrepancy_percent": table[v, b]}
        | {"wavelength_nm": None if nm is None else nm[b]}
        | {key: value[v] if np.ndim(value) else value for key, value in more.items()}
        for v, b in np.ndindex(table.shape)
    ]


def noise(seed, sigma=0.2, shape=62):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def test_the_seawifs_series(cli, tmp_path):
    views, table = tmp_path / "views.csv", tmp_path / "table.csv"
    views.write_bytes(subprocess.check_output([sys.executable, ROOT / "examples" / "seawifs.py"]))
    found = cli.json("compare", views, "--out", table)["observations"]
    paper = rows_of(ROOT / "examples" / "seawifs_views.csv")
    for key, tolerance in (("phase_deg", 0.2), ("moon_range_km", 70)):
        assert [view[key] for view in found] == pytest.approx(
            [float(r[key]) for r in paper], abs=tolerance
        )
    scatter = np.std(
        [[band["discrepancy_percent"] for band in view["bands"][:6]] for view in found],
        axis=0,
        ddof=1,
    )
    relative = cli.json(
        "trend", table, "--reference-bands", "1,2,3,4,5,6", "--report", tmp_path / "r.html"
    )
    assert scatter.max() <= 0.6
    assert [band["first_to_last_percent"] for band in relative["bands"][6:]] == pytest.approx(
        [-1.4, -4.9], abs=0.2
    )
    assert "unseen" in cli.err


def test_the_ali_series(cli):
    path = sample("rolo-exchange/LCT_multi.Lirad")
    plain, steadier = (
        {b["name"]: b for b in cli.json("trend", path, *more)["bands"]}
        for more in ([], ["--remove-jitter"])
    )
    residuals, after = (
        [band["residual_percent"] for band in each.values()] for each in (plain, steadier)
    )
    assert (min(residuals), max(residuals)) == pytest.approx((1.0, 1.9), abs=0.06)
    assert [plain[name]["slope_percent_per_year"] for name in ("Pan", "4p")] == pytest.approx(
        [0.6, -4.6], abs=0.06
    )
    assert np.less(after, residuals).all()


def test_the_stated_uncertainty_of_a_slope_is_honest():
    found = fit_trend(series_of(rows(0.1 * YEARS[:, None] + noise(0, shape=(62, 300))))).bands
    scores = [
        (b.slope_percent_per_year - 0.1) / b.slope_uncertainty_percent_per_year for b in found
    ]
    assert np.mean(np.abs(scores) < 2) == pytest.approx(0.95, abs=0.03)
    assert sum(not b.curve.used.all() or b.step() is not None for b in found) <= 2


def test_bad_views_are_rejected_and_a_step_is_dated():
    values = -0.3 * YEARS + noise(1) - 1.5 * (np.arange(62) >= 40)
    values[[5, 6, 61]] += [4, 5, -6]
    found = fit_trend(series_of(rows(values))).bands[0].document()
    assert found["rejected_utc"] == [format_time(T[n], 0) for n in (5, 6, 61)]
    assert (found["step"]["after_utc"], found["step"]["percent"]) == (
        format_time(T[39], 0),
        pytest.approx(-1.5, abs=0.25),
    )
    assert found["slope_percent_per_year"] == pytest.approx(-0.3, abs=0.07)


def test_an_exponential():
    (band,) = fit_trend(
        series_of(rows(4 * np.exp(-YEARS / 1.2) + noise(2, 0.05))), exponential=True
    ).bands
    assert band.curve.shape.decay_years == pytest.approx(1.2, rel=0.1)
    assert band.fitted(T) == pytest.approx(4 * np.exp(-YEARS / 1.2), abs=0.07)


def test_phase_and_libration_are_regressed_out():
    phase, lat, lon = 7 + noise(3, 1), 6 * np.sin(5 * YEARS), 6 * np.cos(5.6 * YEARS)
    table = rows(
        0.5 * phase + 0.1 * lat + noise(4, 0.05),
        phase_deg=phase,
        observer_lat_deg=lat,
        observer_lon_deg=lon,
    )
    plain, fitted = (
        fit_trend(series_of(table), regress=r).bands[0] for r in ([], ["phase", "libration"])
    )
    assert fitted.residual_percent < 0.06 < 0.5 < plain.residual_percent


def test_the_views_needed_show_a_drift_at_two_sigma():
    count = views_needed(0.1, 0.3)
    slopes = [np.polyfit(YEARS[:count], noise(seed, 0.3, count), 1)[0] for seed in range(1500)]
    assert 0.1 / np.std(slopes) == pytest.approx(2, rel=0.07)


def test_a_gain_table_undoes_the_drift_on_the_ground_and_on_board(cli, tmp_path, small_mission):
    table = [
        row | {"band": "abcd"[int(row["band"][1])]}
        for row in rows(np.outer(YEARS, [-1, 0, 0.5, 1]) + 5)
    ]
    cli("trend", saved(tmp_path / "t.csv", table), "--gain-table", gains := tmp_path / "gains.csv")
    factor = 105 / (105 - YEARS[30])
    assert read_gain_table(gains).at("a", T[30])[0] == pytest.approx(factor, abs=1e-6)
    views = [
        {"time_utc": format_time(t), "band": "a", "irradiance_w_m2_um": 1e-3}
        for t in (T[30], T[-1] + 9e6)
    ]
    inside, later = cli.json("reduce", saved(tmp_path / "v.csv", views), "--gain-table", gains)[
        "observations"
    ]
    assert inside["bands"][0]["irradiance_w_m2_um"] == pytest.approx(1e-3 * factor)
    assert "gain_extrapolated" in later["flags"]
    assert inside["bands"][0]["measurement_uncertainty_percent"] is None  # none was given
    cli("reduce", tmp_path / "v.csv", "--gain-table", gains, "--out", tmp_path / "once.csv")
    assert "has had a gain table" in cli.error(
        "reduce", tmp_path / "once.csv", "--gain-table", gains
    )
    cli("gains", small_mission, "--out", tmp_path / "old.bin")
    cli(
        "gains",
        small_mission,
        "--out",
        tmp_path / "new.csv",
        "--gain-table",
        gains,
        "--time",
        format_time(T[30]),
    )
    new = [int(row["gain_q20"]) for row in rows_of(tmp_path / "new.csv")]
    assert (new / np.fromfile(tmp_path / "old.bin", ">u4"))[:80] == pytest.approx(factor, abs=2e-6)


def test_a_double_ratio_cancels_the_models_error(cli, tmp_path):
    ours, theirs = np.array([450.0, 560, 800, 2200]), np.array([412.0, 555, 670, 865])
    tables = [
        saved(
            tmp_path / f"{n}.csv",
            rows(gain * (95 + nm / 100) - 100 + noise(n, shape=(20, 4)), nm, instrument=f"i{n}"),
        )
        for n, (gain, nm) in enumerate(((1.03, ours), (1.0, theirs)))
    ]
    found = cli.json("trend", tables[0], "--against", tables[1], "--report", tmp_path / "r.html")[
        "against"
    ]
    assert [row["ratio_percent"] for row in found] == pytest.approx([3] * 3, abs=0.2)
    assert "mixes instruments" in cli.error("trend", *tables)


def test_smoothing_recovers_errors_from_band_to_band(cli, tmp_path):
    nm, ripple = np.arange(430.0, 2400, 10), noise(5, 2, 197)
    ripple[95:98] += 25
    table = rows([(100 + ripple) * (1 + nm / 2e4) - 100], nm)
    found = cli.json("trend", saved(tmp_path / "t.csv", table), "--smooth")["smoothing"]
    left = np.array([row["factor"] for row in found]) * (100 + ripple) - 100
    assert np.diff(left).std() < 0.15 < 3 < np.diff(ripple).std()
    assert left.std() < 0.6


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (rows([1, 2]), "too few views"),
        (rows([1, 2, 3], model=["ROLO", "ROLO", "LIME"]), "mixes models"),
        (rows([1, 2, 3]) + rows([1]), "duplicated"),
    ],
)
def test_a_doubtful_series_is_refused(cli, tmp_path, table, cause):
    assert cause in cli.error("trend", saved(tmp_path / "t.csv", table))


def reflectances(path, count, pick=lambda angles: angles[0] ** 2 > 0, bands=slice(0, 32, 4)):
    rng, rolo = np.random.default_rng(0), read_coefficients(None)
    seen = lunar_geometry(rng.uniform(0, 1.6e8, 40 * count), [0, 0, 0])
    angles = np.array(
        [seen.phase_deg, seen.sun_lon_deg, seen.observer_lat_deg, seen.observer_lon_deg]
    )
    angles = angles[:, (np.abs(angles[0]) > 1.55) & (np.abs(angles[0]) < 97) & pick(angles)][
        :, :count
    ]
    truth = rolo.reflectance(Angles(*angles))[:, bands]
    values = (
        truth
        * rng.normal(1, 0.01, truth.shape)
        * np.where(rng.random(truth.shape) < 0.03, rng.uniform(0.5, 1.5, truth.shape), 1)
    )
    keys = (
        "wavelength_nm",
        "reflectance",
        "phase_deg",
        "sun_lon_deg",
        "observer_lat_deg",
        "observer_lon_deg",
    )
    table = [
        dict(zip(keys, (rolo.wavelength_nm[bands][b], values[v, b], *angles[:, v]), strict=True))
        for v, b in np.ndindex(truth.shape)
    ]
    return saved(path, table), Angles(*angles), truth


def test_the_model_is_recovered_from_noisy_views(cli, tmp_path):
    table, angles, truth = reflectances(tmp_path / "t.csv", 1150)
    cli("fit", table, "--out", out := tmp_path / "model.csv", "--report", tmp_path / "r.html")
    errors = 100 * np.sqrt(
        np.mean((read_coefficients(out).reflectance(angles) / truth - 1) ** 2, axis=0)
    )
    assert errors.max() < 0.3
    where = ("--time", "2001-11-01T21:05", "--position=7000,0,0", "--wavelengths", "414.4")
    own, rolo = (
        cli.json("model", *where, *more)["bands"][0]["reflectance"]
        for more in (["--model", out], [])
    )
    assert own == pytest.approx(rolo, rel=0.006)


def test_the_adjustment_to_a_laboratory_spectrum_removes_a_bands_error(cli, tmp_path):
    table, *_ = reflectances(tmp_path / "t.csv", 200, bands=slice(2, 28, 2))
    saved(
        table,
        [
            r
            | {
                "reflectance": float(r["reflectance"])
                * (1.08 if r["wavelength_nm"] == "665.1" else 1)
            }
            for r in rows_of(table)
        ],
    )
    mix = [
        f"--laboratory={sample('spectra/' + name)}"
        for name in ("apollo16-soil-62231.txt=0.95", "apollo-breccia.txt=0.05")
    ]
    scales = {
        band["wavelength_nm"]: band["scale"] for band in cli.json("fit", table, *mix)["bands"]
    }
    assert scales.pop(665.1) == pytest.approx(1 / 1.08, abs=0.02)
    assert list(scales.values()) == pytest.approx([1] * 12, abs=0.03)


@pytest.mark.parametrize(
    ("pick", "cause"),
    [
        (lambda a: np.abs(a[0]) < 10, "phase is too narrow"),
        (lambda a: a[0] > 0, "one side"),
        (lambda a: np.abs(a[2]) < 1, "libration is too narrow"),
    ],
)
def test_a_narrow_table_is_refused(cli, tmp_path, pick, cause):
    assert cause in cli.error("fit", reflectances(tmp_path / "t.csv", 100, pick)[0])


def test_a_bend_is_not_taken_for_a_step_and_its_gains_are_doubted():
    truth = 100 + 8 * np.exp(-YEARS / 0.6)
    found = fit_trend(series_of(rows(truth - 100 + noise(6, 0.1))))
    assert found.bands[0].step() is None
    assert "--exponential" in found.notes[0]
    assert found.gain_table().curves["b0"][2].min() > 0.3


@pytest.mark.parametrize("after", [1, 2])
def test_a_change_at_the_end_is_dated_or_left_outside_the_gain_table(after):
    found = fit_trend(series_of(rows(noise(7, 0.1) - 3 * (np.arange(62) >= 62 - after))))
    gains = found.gain_table()
    assert gains.at("b0", T[61 - after])[0] == pytest.approx(1, abs=0.002)
    factor, _, outside = gains.at("b0", T[61])
    assert outside if after == 1 else factor == pytest.approx(1 / 0.97, abs=0.003)


def test_views_in_neighbouring_orbits_count_as_one():
    months = noise(8, 0.4, (12, 100))
    table = [
        row | {"time_utc": format_time(parse_time(row["time_utc"]) + 6000 * orbit)}
        for orbit in range(4)
        for row in rows(months + noise(orbit, 0.03, months.shape))
    ]
    found = fit_trend(series_of(table))
    assert "48 are 12" in found.notes[0]
    assert not any(band.step() for band in found.bands)


def test_few_views_and_gaps_in_a_reference_band_are_announced():
    values = noise(9, shape=(6, 2))
    values[2, 0] = np.nan
    notes = " ".join(fit_trend(series_of(rows(values)), reference_bands=["b0"]).notes)
    assert "1 views lack a reference band" in notes
    assert "uncertainties are rough" in notes
