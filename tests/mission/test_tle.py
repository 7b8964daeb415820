import numpy as np
import pytest

from mission import InputError, load_orbit, parse_time
from tests.support import EO1_TLE, made_up_orbit, sample

T = parse_time("2016-10-16T12:00")


@pytest.mark.parametrize(
    "name", ["alpha5", "blank-designator", "bulletin", "collapsed-spaces", "nbsp", "no-checksum"]
)
def test_awkward_files_give_the_clean_result(name):
    found = load_orbit(sample(f"awkward/{name}.tle")).states(T)
    np.testing.assert_array_equal(found, load_orbit(EO1_TLE).states(T))


def test_a_bad_checksum_is_refused():
    with pytest.raises(InputError, match=r"bad-checksum.tle: line \d: the checksum is"):
        load_orbit(sample("awkward/bad-checksum.tle"))


def test_half_an_element_set_is_refused(tmp_path):
    (path := tmp_path / "half.tle").write_text(EO1_TLE.read_text().splitlines()[-2])
    with pytest.raises(InputError, match="half of an element set"):
        load_orbit(path)


@pytest.mark.parametrize("sat", ["39084", 39084, "landsat8", "Landsat-8", "LANDSAT 8"])
def test_a_satellite_is_found_by_number_or_loose_name(sat):
    assert load_orbit(sample("tle/resource_2026-04-27.tle"), sat).name == "LANDSAT 8"


@pytest.mark.parametrize(
    ("sat", "cause"), [("landsat", "ambiguous"), (None, "pick one"), ("terrra", "mean TERRA")]
)
def test_a_doubtful_satellite_is_refused(sat, cause):
    with pytest.raises(InputError, match=cause):
        load_orbit(sample("tle/resource_2026-04-27.tle"), sat)


def test_a_history_uses_the_nearest_epoch():
    history = load_orbit(sample("tle/sentinel3a-daily.tle"))
    switch_s = history.breaks_tai_s()[3]
    before, after = (history.near(switch_s + side).epoch_tai_s for side in (-1, 1))
    assert switch_s - before == pytest.approx(after - switch_s)
    np.testing.assert_array_equal(history.states(after), history.near(after).states(after))


@pytest.mark.parametrize("days", [30, 400, 9000])
def test_a_decayed_orbit_is_refused_however_long_after(days):
    orbit = made_up_orbit("2016-01-01", 200, 210, 51, drag=2e-3)
    with pytest.raises(InputError, match="SGP4 cannot carry"):
        orbit.states(orbit.epoch_tai_s + days * 86400)
