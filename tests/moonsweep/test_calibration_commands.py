import numpy as np
import pytest

from tests.ground.disks import disk, noisy
from tests.support import expected

ALI = ("--time", "2001-11-01T21:05:43", "--position=5888.7,1731.5,-3543.1")
TABLE = "time_utc,band,wavelength_nm,irradiance_w_m2_um,x_km,y_km,z_km\n"


def test_model(cli):
    truth = {
        row["wavelength_nm"]: float(row["ali-view10"]) for row in expected("rolo-reflectance.csv")
    }
    found = cli.json("model", *ALI, "--wavelengths", "441.6,865.3")
    assert found["model"] == "ROLO 311g; Wehrli 1985"
    assert [b["reflectance"] for b in found["bands"]] == pytest.approx(
        [truth["441.6"], truth["865.3"]], rel=1e-4
    )
    assert (
        "20 bands are extrapolated"
        in cli.json("model", *ALI, "--mission", "eo1-hyperion")["notes"][0]
    )


def test_an_eclipsed_moon_gets_no_discrepancy(cli, tmp_path):
    (path := tmp_path / "views.csv").write_text(TABLE + "2018-07-27T20:20,a,550,1e-3,7000,0,0\n")
    (view,) = cli.json("compare", path)["observations"]
    assert {"eclipsed", "outside_model_phase"} < set(view["flags"])
    assert view["bands"][0]["discrepancy_percent"] is None


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2016-10-16,a,550,3.5,7000,0,0", "check its unit"),
        ("2016-10-16,a,550,1e-3,,,", "position is unknown"),
        ("2016-10-16,a,,1e-3,7000,0,0", "--srf"),
        (
            "2016-10-16,a,550,1e-3,7000,0,0\n2016-10-16,a,550,1e-3,7000,0,0",
            "line 3: repeats band a",
        ),
    ],
)
def test_a_doubtful_table_is_refused(cli, tmp_path, rows, cause):
    (path := tmp_path / "views.csv").write_text(TABLE + rows)
    assert cause in cli.error("compare", path)


def test_gains_from_a_file_give_the_irradiance(cli, tmp_path):
    image = disk(20, 4, (260, 70))
    np.save(path := tmp_path / "moon.npy", noisy(image * np.where(np.arange(70) == 33, 0.8, 1)))
    (gains := tmp_path / "gains.csv").write_text(
        "band,column,gain_w_m2_sr_um_dn\nred,33,0.025\nred,,0.02"
    )
    keys = ["ifov_urad=224.82", "columns=70", "bands_file=", "artifacts=[]", f"gains_file={gains}"]
    keys += ["bands=[{name: red, centre_nm: 650, fwhm_nm: 20}]"]
    options = [
        "--mission",
        "eo1-hyperion",
        "--set=onboard={}",
        *(f"--set=instrument.{key}" for key in keys),
    ]
    (view,) = cli.json("reduce", path, *ALI, *options)["observations"]
    assert view["flags"] == []
    truth = 2000 * 0.02 * np.pi * (20 * 224.82e-6) ** 2
    assert view["bands"][0]["irradiance_w_m2_um"] == pytest.approx(truth, rel=2e-3)
    assert "give --time" in cli.error("compare", path, *options)
    assert ".csv, .json" in cli.error("reduce", path, "--out", tmp_path / "x.xlsx")
