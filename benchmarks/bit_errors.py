"""Flips of each bit caught in a simulated Hyperion scan, and false alarms."""

from collections.abc import Iterator

import numpy as np

from benchmarks.scans import counts_of, hyperion
from benchmarks.timing import Result
from ground.flight.setup import flight_setup
from onboard import Reducer


def run() -> Iterator[Result]:
    mission, simulation = hyperion()
    config, frames, sensor = flight_setup(mission).config, counts_of(simulation), mission.testbed
    reducer = Reducer(config)
    for frame in frames:
        reducer.frame(frame)
    reducer.finish()
    alarms = reducer.report().bit_errors
    peer = f"{frames.size:,} clean samples"
    yield Result(
        "False alarms", f"{alarms}", peer, 1e6 * alarms / frames.size, "a million", 1, False
    )

    rng, dark = np.random.default_rng(0), frames[:100].mean(axis=0).ravel()
    frame, sample = np.divmod(np.unique(rng.integers(0, frames.size, 20_000)), dark.size)
    flat, bits = frames.reshape(len(frames), -1), rng.integers(0, 16, len(frame))
    signal = np.maximum(flat[frame, sample] - dark[sample], 0)
    noise = np.sqrt(sensor.read_noise_dn**2 + 1 / 12 + signal / sensor.electrons_per_dn)
    flat[frame, sample] ^= (1 << bits).astype(np.uint16)
    reducer, caught = Reducer(config), np.zeros(len(frame), bool)
    for index in range(len(frames) + 4):
        if index < len(frames):
            reducer.frame(frames[index])
        elif index == len(frames):
            reducer.finish()
        if (done := index - 4) >= 0:
            here = frame == done
            caught[here] = reducer.repaired(done).ravel()[sample[here]] != flat[done, sample[here]]
    for bit in range(16):
        sky, disk = (caught[(bits == bit) & part].mean() for part in (signal < 100, signal >= 100))
        print(f"    bit {bit:2}: {sky:7.2%} caught on the sky, {disk:7.2%} on the Moon")
    large = 1 << bits >= 16 * noise
    ours, peer = f"{caught[large].sum():,} caught", f"{large.sum():,} flips of 16 sigma or more"
    yield Result("Bit errors", ours, peer, 100 * caught[large].mean(), "%", 99.9)
