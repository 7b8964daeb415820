import pickle

import numpy as np
import pytest

from mission import InputError, format_time, load_mission, load_orbit, mission_orbit, parse_time
from mission.attitude.axes import rest_frame
from mission.ephemeris import moon_and_sun_km
from mission.frames import to_gcrs
from mission.orbits.loading import orbit_from_record
from planners import find_windows
from tests.support import EO1_TLE, oem_text, sample

EO1 = load_orbit(EO1_TLE)
T = parse_time("2016-10-16T12:00") + np.arange(0, 7200, 60.0)
MARS = ("OEMExample1.txt", "OEMExample3.xml")


def apart_m(one, two, t):
    return 1e3 * np.linalg.norm(one.states(t)[0] - two.states(t)[0], axis=1).max()


def design(text):
    return mission_orbit(load_mission("seawifs", [f"orbit.design={{epoch: 2027-01-01, {text}}}"]))


def test_every_sample_loads_or_is_refused_as_martian():
    paths = [path for folder in ("tle", "omm", "oem") for path in sample(folder).iterdir()]
    for path in [*paths, sample("stk/stk_02674_pv.e")]:
        if path.name in MARS:
            with pytest.raises(InputError, match="MARS"):
                load_orbit(path)
            continue
        orbit = load_orbit(path, {"reso": "terra", "weat": "suomi"}.get(path.name[:4]))
        t = orbit.epoch_tai_s + np.array([60.0, 300])
        assert 6500 < np.linalg.norm(orbit.states(t)[0][0]) < 43_000, path
        assert apart_m(orbit, orbit_from_record(orbit.record(*t)), t) < 0.01, path
        assert apart_m(orbit, pickle.loads(pickle.dumps(orbit)), t) == 0


def test_a_catalogue_gives_the_same_windows_as_tle_and_as_json():
    orbits = (
        load_orbit(sample(f"{k}/resource_2026-04-27.{s}"), "landsat 9")
        for k, s in (("tle", "tle"), ("omm", "json"))
    )
    one, two = (
        [
            (w.start_tai_s, w.end_tai_s)
            for w in find_windows(load_mission("eo1-hyperion"), o).windows
        ]
        for o in orbits
    )
    assert len(one) > 5
    np.testing.assert_allclose(one, two, 0, 0.01)


def test_a_minute_apart_interpolates_to_ten_seconds_apart():
    coarse, fine = (load_orbit(sample(f"oem/LEO_{step}s.oem")) for step in (60, 10))
    assert apart_m(coarse, fine, fine.epoch_tai_s + np.arange(0, 3601, 10)) < 10


def test_an_earth_fixed_file_agrees_with_its_inertial_twin():
    inertial, fixed = (load_orbit(sample(f"oem/OEMExample5{k}.txt")) for k in ("", "ITRF"))
    t = inertial.epoch_tai_s + np.arange(0, 86_000, 100)
    # The twin seems made with UT1 = UTC, and the true 0.46 s between them is 230 m at the equator.
    assert apart_m(inertial, fixed, t) < 240
    assert fixed.states(t)[0][:, 2] == pytest.approx(inertial.states(t)[0][:, 2], abs=0.02)


@pytest.mark.parametrize(
    ("scale", "ahead_s"), [("UTC", 0), ("TAI", 36), ("GPS", 17), ("TT", 68.184)]
)
def test_oem_time_systems(tmp_path, scale, ahead_s):
    (path := tmp_path / "orbit").write_text(oem_text(EO1, [T], scale, ahead_s))
    assert apart_m(load_orbit(path), EO1, T[:-1] + 17) < 0.1


def test_oem_as_xml_and_states_as_csv(tmp_path):
    states, times = np.hstack(EO1.states(T)), [format_time(t) for t in T]
    tags = "EPOCH X Y Z X_DOT Y_DOT Z_DOT".split()
    rows = (
        "".join(f"<{k}>{v}</{k}>" for k, v in zip(tags, (t, *s), strict=True))
        for t, s in zip(times, states, strict=True)
    )
    (xml := tmp_path / "a").write_text(
        "<oem><body><segment><metadata><CENTER_NAME>EARTH</CENTER_NAME><REF_FRAME>EME2000</REF_FRAME>"
        f"</metadata><data><stateVector>{'</stateVector><stateVector>'.join(rows)}</stateVector></data></segment></body></oem>"
    )
    lines = (",".join(map(str, [t, *s[:3]])) for t, s in zip(times, states, strict=True))
    (csv := tmp_path / "b").write_text("\n".join(["time_utc,x_km,y_km,z_km", *lines]))
    assert max(apart_m(load_orbit(path), EO1, T[:-1] + 17) for path in (xml, csv)) < 0.1
    csv.write_text(csv.read_text().replace("_km", ""))
    with pytest.raises(InputError, match="gives no unit"):
        load_orbit(csv)


def test_states_half_an_hour_apart_are_bridged_by_the_orbit_itself(tmp_path):
    t = T[0] + np.arange(0, 20_000, 1800.0)
    (path := tmp_path / "orbit").write_text(oem_text(EO1, [t]))
    assert apart_m(load_orbit(path), EO1, np.linspace(t[0], t[-1], 300)) < 300


def test_no_extrapolation_and_no_blending_across_a_break(tmp_path):
    other = design("altitude_km: 705, inclination_deg: 20")
    text = oem_text(EO1, [T[:40], T[80:]]) + oem_text(other, [T[39:60]]).split("\n", 1)[1]
    (path := tmp_path / "orbit").write_text(text.replace("seawifs", "EO-1"))
    orbit = load_orbit(path)
    assert apart_m(orbit, EO1, T[39] - 1) < 0.1 > apart_m(orbit, other, T[39] + 1)
    for t in (T[0] - 1, T[70], T[-1] + 1):
        with pytest.raises(InputError, match="has no orbit for"):
            orbit.states(t)


def test_a_sun_synchronous_design_keeps_its_node_time():
    orbit = design("altitude_km: 705, descending_node_time: '10:30'")
    t = orbit.epoch_tai_s + np.arange(0, 730, 5) * 86_400.0
    normal, sun = np.cross(*orbit.states(t)), moon_and_sun_km(t)[1]
    hours = (
        np.angle((-normal[:, 1] + 1j * normal[:, 0]) / (sun[:, 0] + 1j * sun[:, 1])) * 12 / np.pi
        + 12
    )
    assert hours.mean() == pytest.approx(22.5, abs=0.01)  # the true Sun is 16 minutes from the mean
    assert np.degrees(np.arccos(normal[0, 2] / np.linalg.norm(normal[0]))) == pytest.approx(
        98.2, abs=0.2
    )


def test_other_designs():
    fixed, oval = (
        design("longitude_deg: 90"),
        design("altitude_km: 20000, eccentricity: 0.7, inclination_deg: 63"),
    )
    t = fixed.epoch_tai_s + np.array([0, 300 * 86_400.0])
    assert fixed.states(t)[0] == pytest.approx(
        to_gcrs(t, np.array([0, 42_164.7, 0]), "itrf"), abs=15
    )
    for each in fixed.epoch_tai_s + np.linspace(0, 40_000, 9):
        km, km_s = oval.states(each + np.array([-0.5, 0, 0.5]))
        assert km[2] - km[0] == pytest.approx(km_s[1], abs=1e-5)


def test_geodetic_and_yaw_steered_rest_frames():
    km, km_s = EO1.states(T)
    nadir, geodetic, steered = (
        rest_frame(kind, T, km, km_s) for kind in ("nadir", "geodetic", "yaw_steered")
    )
    assert np.degrees((nadir.inv() * geodetic).magnitude()).max() == pytest.approx(0.173, abs=0.003)
    yaw_deg = np.abs((nadir.inv() * steered).as_rotvec(degrees=True)).max(axis=0)
    assert yaw_deg == pytest.approx([0, 0, 3.85], abs=0.05)
