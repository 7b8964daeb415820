"""Every test runs on both engines."""

import tracemalloc

import numpy as np
import pytest

from ground.flight.telemetry import parse_packets
from onboard import GAIN_ONE, Config, Flag, Hint, OnboardError, Reducer, Status
from onboard.packets import Kind
from onboard.report import Fault
from tests.onboard.scenes import ENGINES, counts, moon, run

pytestmark = pytest.mark.parametrize("engine", ENGINES)

CONFIG = Config(3, 48, look_bands=2, guard_frames=32)
SCENE = moon(640, 48, 20)
CLEAN, NOISE = counts(SCENE, [2400, 1200, 200])


def product(*arguments, **keywords):
    (found,) = parse_packets(run(*arguments, **keywords)[0]).products
    return found.report, found.records


def test_the_phases_are_found_and_summed_exactly(engine):
    report, records = product(CONFIG, CLEAN, engine)
    parts = np.split(CLEAN.astype(int), np.cumsum([report.before_frames, report.moon_frames]))
    lit = np.flatnonzero(SCENE.max(axis=1) > 1e-3)
    assert (report.flags, report.bit_errors, report.bad_elements) == (0, 0, 0)
    assert 80 < len(parts[0]) < lit[0] and 80 < len(parts[2]) < 640 - lit[-1]
    for name, part in zip(("before", "moon", "after"), parts, strict=True):
        np.testing.assert_array_equal(records[Kind.ELEMENT][name], part.sum(axis=0))
    masd = np.abs(np.diff(parts[0], 2, axis=0)).mean(axis=0)
    assert records[Kind.ELEMENT]["masd_before_q8"] / 256 == pytest.approx(masd, abs=1 / 256)


def test_phases_that_are_told_are_kept(engine):
    hints = [Hint.DARK] * 100 + [Hint.MOON] * 450 + [Hint.DARK] * 90
    report, _ = product(CONFIG, CLEAN, engine, hints=hints)
    assert (report.before_frames, report.moon_frames, report.after_frames) == (100, 450, 90)


def test_the_radiance_sum_matches_floating_point_with_a_drifting_dark(engine):
    gains = np.random.default_rng(0).uniform(0.5, 2, CONFIG.shape)
    frames = (CLEAN / (2 * gains) + np.arange(640)[:, None, None] / 100).astype(np.uint16)
    report, records = product(CONFIG, frames, engine, np.rint(gains * GAIN_ONE).astype(int))
    edges = np.cumsum([report.before_frames, report.moon_frames])
    (before, lit, after), (t0, t1, t2) = (np.split(a, edges) for a in (frames, np.arange(640)))
    share = (t1.mean() - t0.mean()) / (t2.mean() - t0.mean())
    dark = before.mean(axis=0) * (1 - share) + after.mean(axis=0) * share
    truth = ((lit - dark) * gains).sum(axis=(0, 2))
    assert records[Kind.BAND]["radiance_q8"] / 256 == pytest.approx(truth, rel=1e-5)


def test_bad_elements_are_named_and_replaced(engine):
    frames, gains = CLEAN.copy(), np.full(CONFIG.shape, GAIN_ONE)
    frames[:, 0, 20] = CLEAN[:, 0, 0]
    frames[:, 0, 30] = 777
    frames[:, 1, 10] += 5120
    frames[:, 1, 0] += np.random.default_rng(0).integers(0, 200, 640).astype(np.uint16)
    frames[:, 0, 33] >>= 1
    gains[2, 24] = 0
    _, records = product(CONFIG, frames, engine, gains)
    faults = records[Kind.ELEMENT]["fault"]
    assert {tuple(at): faults[tuple(at)] for at in np.argwhere(faults).tolist()} == {
        (0, 20): Fault.DEAD,
        (0, 30): Fault.STUCK,
        (1, 10): Fault.STUCK,
        (1, 0): Fault.NOISY,
        (0, 33): Fault.STUCK,
        (2, 24): Fault.LISTED,
    }
    truth = SCENE.sum() * np.array([2400, 1200, 200])
    assert records[Kind.BAND]["radiance_q8"] / 256 == pytest.approx(truth, rel=2e-3)


def test_a_dead_element_at_the_edge_takes_its_one_neighbour(engine):
    frames = CLEAN[:, :, :24].copy()
    frames[:, 0, 23] = CLEAN[:, 0, 0]
    twin = frames.copy()
    twin[:, 0, 23] = twin[:, 0, 22]
    config = Config(3, 24, look_first=1)
    dead, copied = (product(config, each, engine)[1][Kind.BAND] for each in (frames, twin))
    assert (dead["bad"][0], copied["bad"][0]) == (1, 0)
    assert dead["radiance_q8"][0] == copied["radiance_q8"][0]


@pytest.mark.parametrize("frame", [0, 1, 2, 170, 320, 638, 639])
def test_large_flips_are_undone_in_any_frame(engine, frame):
    frames = CLEAN.copy()
    frames[frame, 0, 16:25] ^= (1 << np.arange(7, 16)).astype(np.uint16)
    frames[frame, 2, 5] |= 5120
    _, report, repaired = run(CONFIG, frames, engine)
    np.testing.assert_array_equal(repaired, CLEAN)
    assert report.by_bit == [0] * 7 + [1, 1, 1, 2, 1, 2, 1, 1, 1]


@pytest.mark.parametrize("blur", [0, 0.5])
def test_detection_and_false_alarm_rates(engine, blur):
    clean, noise = counts(moon(2800, 256, 115, blur=blur), [2400, 2400, 1500, 300, 40, 2400, 2000])
    config, rng = Config(7, 256, look_bands=2), np.random.default_rng(3)
    assert run(config, clean, engine)[1].bit_errors <= 1e-6 * clean.size
    hit = (np.arange(2800)[:, None, None] + rng.integers(0, 199, config.shape)) % 199 == 0
    sizes, frames = 1 << rng.integers(4, 12, hit.sum()), clean.copy()
    frames[hit] ^= sizes.astype(np.uint16)
    caught = (run(config, frames, engine)[2] != frames)[hit]
    assert caught[sizes >= 16 * noise[hit]].mean() >= 0.999


def test_limb_crossings_are_good_to_a_fraction_of_a_frame(engine):
    rise, fall = 100.3 + np.arange(48) * 0.37, 400.8 - np.arange(48) * 0.21
    t = np.arange(500)[:, None] + 0.5
    scene = (np.tanh((t - rise) / 3) - np.tanh((t - fall) / 3)) / 2
    limbs = product(CONFIG, counts(scene, [2400, 1200, 200])[0], engine)[1][Kind.LIMB]
    assert limbs["rise_q8"] / 256 == pytest.approx(rise, abs=0.1)
    assert limbs["fall_q8"] / 256 == pytest.approx(fall, abs=0.1)


def test_the_quick_look_and_profile_hold_a_long_scan(engine):
    frames = counts(np.vstack([np.zeros((900, 48)), moon(1200, 48, 20, 24)]), [2400, 900, 200])[0]
    report, records = product(Config(3, 48, look_bands=2, look_frames=1), frames, engine)
    look, step = records[Kind.LOOK]["value"].astype(int), report.look_step
    assert (report.look_origin > 0, step) == (True, 2)
    covered = frames[report.look_origin :][: len(look) * step, :2].astype(int)
    sums = covered.reshape(len(look), -1, 48).sum(axis=1)
    np.testing.assert_array_equal(look, sums - report.look_floor >> report.look_shift)
    np.testing.assert_array_equal(records[Kind.PROFILE]["value"].sum(0), frames.sum(axis=(0, 2)))


def test_dropped_frames_are_filled(engine):
    kept = np.setdiff1d(np.arange(640), [50, 200, 201, 202, 400])
    report, records = product(CONFIG, CLEAN[kept], engine, counters=(kept - 300) % 2**32)
    whole = product(CONFIG, CLEAN, engine)[1][Kind.BAND]["radiance_q8"]
    assert (report.flags, report.filled, report.longest_gap, report.span) == (Flag.GAP, 5, 3, 640)
    assert records[Kind.BAND]["radiance_q8"] == pytest.approx(whole, rel=5e-4)


@pytest.mark.parametrize(
    ("frames", "flag"),
    [
        (CLEAN[:100], Flag.NO_MOON),
        (CLEAN[:3], Flag.NO_MOON),
        (CLEAN[:300], Flag.NO_DARK_AFTER),
        (CLEAN[300:], Flag.LIT_DARK),
        (np.vstack([CLEAN, CLEAN]), Flag.SECOND_MOON),
        (counts(SCENE, [5000, 1, 1])[0], Flag.SATURATED),
    ],
)
def test_a_doubtful_scan_is_flagged(engine, frames, flag):
    assert product(CONFIG, frames, engine)[0].flags & flag


@pytest.mark.parametrize("bits", [8, 12, 16])
def test_nothing_wraps_at_65535_frames_of_full_scale(engine, bits):
    """A gap weighs on the sums just as frames do, so few are needed."""
    config, top, gain = Config(2, 300, bits, look_bands=2), 2**bits - 1, 16 * GAIN_ONE - 1
    reducer = Reducer(config, np.full((2, 300), gain), engine)
    for counter in (0, 1, 2, 3, 4, 30_000, 65_534):
        level, hint = (top, Hint.MOON) if counter > 2 else (0, Hint.DARK)
        reducer.frame(np.full((2, 300), level), counter, hint)
    assert reducer.frame(np.zeros((2, 300), int), 65_535) == Status.FULL
    (found,) = parse_packets(reducer.finish()).products
    report, records = found.report, found.records
    assert report.flags & Flag.OVERFLOW
    assert (records[Kind.ELEMENT]["moon"] == 65_532 * top).all()
    assert records[Kind.BAND]["radiance_q8"] == pytest.approx(
        300 * 65_532 * top * gain / 4096, rel=1e-9
    )
    profile = records[Kind.PROFILE]["value"].sum(axis=0, dtype=np.int64) << report.profile_shift
    assert profile == pytest.approx(300 * 65_532 * top, rel=1e-6)


def test_memory_does_not_grow(engine):
    reducer, sizes = Reducer(CONFIG, engine=engine), []
    tracemalloc.start()
    for frames in (CLEAN[:300], CLEAN[300:]):
        for frame in frames:
            reducer.frame(frame)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 20 * 340


def test_bad_arguments_are_refused(engine):
    reducer = Reducer(CONFIG, engine=engine)
    for frame in (CLEAN[0, :2], CLEAN[0] * 1.0, CLEAN[0].astype(int) + 70_000):
        with pytest.raises(OnboardError, match="the frame"):
            reducer.frame(frame)
    with pytest.raises(OnboardError, match=r"Q4\.20"):
        Reducer(CONFIG, np.full(CONFIG.shape, 16 * GAIN_ONE), engine)
    with pytest.raises(OnboardError, match="adc_bits is 17"):
        Config(1, 1, 17)
    assert [reducer.frame(CLEAN[0], n) for n in (5, 5, 4, 7)] == [0, 2, 2, 1]
    reducer.finish()
    assert reducer.frame(CLEAN[0]) == Status.FINISHED
