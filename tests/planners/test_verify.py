import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mission import AttitudeHistory, InputError, load_orbit, parse_time
from mission.attitude.writing import Label, aem_text
from planners import read_attitude
from tests.planners.flown import turn
from tests.support import EO1_TLE, sample

LABEL = Label("EO-1", "X", "2020-01-01T00:00:00Z", [])


@pytest.fixture(scope="module")
def good(hyperion_plan):
    return read_attitude(next(hyperion_plan.glob("*.aem")))


def nudged(history, axis, degrees):
    return AttitudeHistory(history.t_tai_s, (history.rotations * turn(axis, degrees)).as_quat())


def spike(h):
    return nudged(h, "y", 0.6 * (np.arange(len(h.t_tai_s)) == 100))


def rolled_scan(h):
    """The third scan is rolled aside and back so gently that no limit is broken."""
    away_s = np.abs(h.t_tai_s - parse_time("2016-10-16T12:33:29.5"))
    return nudged(h, "x", 0.03 * (0.5 + 0.5 * np.cos(np.pi * ((away_s - 5) / 13).clip(0, 1))))


def stretched_scan(h):
    seconds = h.t_tai_s - parse_time("2016-10-16T12:33:29.5")
    return nudged(h, "y", 2e-4 * seconds * np.exp(-((seconds / 10) ** 4)))


@pytest.mark.parametrize(
    ("damage", "names"),
    [
        (spike, {"max_rate_deg_s", "max_accel_deg_s2", "max_jerk_deg_s3"}),
        (
            lambda h: AttitudeHistory(np.delete(h.t_tai_s, 500), np.delete(h.quaternions, 500, 0)),
            {"time_gap"},
        ),
        (
            lambda h: AttitudeHistory(h.t_tai_s, h.quaternions * [-1, -1, -1, 1]),
            {"quaternion_convention", "no_scan"},
        ),
        (
            lambda h: AttitudeHistory(h.t_tai_s, np.roll(h.quaternions, 1, 1)),
            {"quaternion_convention", "no_scan"},
        ),
        (lambda h: AttitudeHistory(h.t_tai_s + 18, h.quaternions), {"clock"}),
        (lambda h: AttitudeHistory(h.t_tai_s + 300, h.quaternions), {"clock", "in_shadow"}),
        (rolled_scan, {"coverage"}),
        (stretched_scan, {"oversampling"}),
        (lambda h: AttitudeHistory(h.t_tai_s[:-99], h.quaternions[:-99]), {"rest_attitude"}),
    ],
)
def test_damage_is_caught_by_name(cli, tmp_path, good, damage, names):
    (path := tmp_path / "bad.aem").write_text(aem_text(damage(good), LABEL))
    found = cli.json("verify", "eo1-hyperion", path, status=1)
    assert not found["ok"]
    assert names <= {each["name"] for each in found["violations"]}


def rewritten(text, change):
    head, body = text.split("DATA_START\n")
    rows = (line.split() for line in body.splitlines()[:-1])
    lines = (
        " ".join([row[0], *map(str, change(n, np.array(row[1:], float)))])
        for n, row in enumerate(rows)
    )
    return "\n".join([head + "DATA_START", *lines, "DATA_STOP"])


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("", "", lambda n, q: q * (-1) ** (n // 3)),
        ("= LAST", "= FIRST", lambda _, q: np.roll(q, 1)),
        ("A2B", "B2A", lambda _, q: q * [-1, -1, -1, 1]),
        (
            "A = EME2000\nREF_FRAME_B = SC_BODY_1",
            "A = SC_BODY_1\nREF_FRAME_B = ICRF",
            lambda _, q: q * [1, 1, 1, -1],
        ),
    ],
    ids=["sign", "order", "direction", "frames"],
)
def test_the_same_attitude_written_otherwise_passes(cli, tmp_path, good, old, new, change):
    (path := tmp_path / "same.aem").write_text(
        rewritten(aem_text(good, LABEL, "1.0"), change).replace(old, new)
    )
    assert len(cli.json("verify", "eo1-hyperion", path)["scans"]) == 6


@pytest.mark.parametrize("step", [0.05, 1, 10])
def test_every_export_reads_back(cli, tmp_path, step):
    options = ("--export", "aem-xml,aem-1.0,stk", "--no-report", "--step", step)
    stem = cli.json("plan", "landsat-tm", "--out", tmp_path, *options)["maneuvers"][0]["aem"][:-4]
    first, *others = (
        read_attitude(tmp_path / (stem + s)) for s in (".aem", ".aem.xml", ".v1.aem", ".a")
    )
    for other in others:
        np.testing.assert_allclose(other.t_tai_s, first.t_tai_s, 0, 1e-6)
        np.testing.assert_array_equal(other.quaternions, first.quaternions)
    if step <= 1:
        assert cli.json("verify", "landsat-tm", tmp_path / f"{stem}.a")["ok"]


def test_a_table_that_differs_from_its_attitude_file(cli, tmp_path, hyperion_plan):
    text = next(hyperion_plan.glob("*.csv")).read_text()
    (table := tmp_path / "table.csv").write_text(text.replace("0.0679", "0.0678", 3))
    found = cli.json(
        "verify", "eo1-hyperion", next(hyperion_plan.glob("*.aem")), "--table", table, status=1
    )
    assert {each["name"] for each in found["violations"]} == {"table"}


def test_other_tools_files():
    stk = read_attitude(sample("stk/feedback.a"))
    assert len(stk.t_tai_s) == 602
    assert stk.t_tai_s[0] == parse_time("2013-04-13T04:00")
    for name, cause in (
        ("01.txt", "MARS"),
        ("07.txt", "MARS"),
        ("13.xml", "IMU_FRAME_1"),
        ("14.txt", "SPIN"),
    ):
        with pytest.raises(InputError, match=cause):
            read_attitude(sample(f"aem/AEMExample{name}"))


def test_xml_scalar_first_and_relative_to_lvlh(tmp_path):
    text = sample("aem/AEMExample13.xml").read_text().replace("IMU_FRAME_1", "SC_BODY_1")
    (path := tmp_path / "a.xml").write_text(text.replace("2021-04-15", "2016-10-16"))
    orbit = load_orbit(EO1_TLE)
    history = read_attitude(path, orbit)
    nadir_in_body = Rotation.from_quat([-0.40215691, 0.58162787, 0.51111088, 0.48861489]).apply(
        [0, 0, 1]
    )
    km = orbit.states(history.t_tai_s[0])[0][0]
    assert history.rotations[0].apply(nadir_in_body) == pytest.approx(
        -km / np.linalg.norm(km), abs=1e-7
    )
