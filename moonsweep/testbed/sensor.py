"""From light to counts, with the detector's flaws."""

from collections.abc import Sequence

import numpy as np

from mission.config.schema import Mission
from mission.light.bands import band_range
from mission.vectors import Array
from moonsweep.testbed.faults import Faults
from moonsweep.testbed.scene import Scene

_NOISY_FACTOR = 25
_STUCK_BITS = 5120  # bits 10 and 12, as in one Hyperion view


class Sensor:
    """`dn_per_share` is each element's count if it took in all of the Moon's light."""

    def __init__(
        self, mission: Mission, names: Sequence[str], dn_per_share: Array, faults: Faults, seed: int
    ) -> None:
        rng, settings, shape = np.random.default_rng([seed, 1]), mission.testbed, dn_per_share.shape
        self.full_scale = mission.instrument.full_scale
        self._shot = np.float32(1 / settings.electrons_per_dn)
        self._response = dn_per_share.astype(np.float32)
        dark_dn = mission.instrument.dark_percent / 100 * self.full_scale
        self._dark = (dark_dn * rng.uniform(0.85, 1.15, shape)).astype(np.float32)
        self._drift_dn_s = rng.normal(0, dark_dn / 2000, (shape[0], 1)).astype(np.float32)
        read_dn = np.full(shape, settings.read_noise_dn, np.float32)
        on = faults.switches
        runs = [((b, b), c) for b, c in settings.dead], [((a, b), c) for a, b, c in settings.noisy]
        self.dead, self.noisy = (
            _marked(names, shape, each if name in on else [])
            for name, each in zip(("dead", "noisy"), runs, strict=True)
        )
        self._response[self.dead] = 0
        self._read_variance = np.where(self.noisy, _NOISY_FACTOR * read_dn, read_dn) ** 2
        self.stuck = tuple(rng.integers(shape).tolist()) if "stuck" in on else None
        self._artifacts = [
            (each, band_range(names, each.bands))
            for each in mission.instrument.artifacts
            if each.kind in on
        ]
        self.shift_px = np.zeros(shape[0])
        for artifact, bands in self._artifacts:
            self.shift_px[bands] += artifact.columns if artifact.kind == "shift" else 0

    def signal_dn(self, scene: Scene, column: Array, row_px: Array) -> Array:
        """[frame, band, column] above dark, with the Moon's centre at `column` in each frame."""
        count = self._response.shape[1]

        def light(columns: Array, shift_px: float) -> Array:
            return scene.at(columns - column[:, None] - shift_px, row_px[:, None])

        shifts, which = np.unique(self.shift_px, return_inverse=True)
        clean = np.stack([light(np.arange(count), shift) for shift in shifts], 1).take(which, 1)
        clean *= self._response
        signal: Array = clean.copy() if self._artifacts else clean
        for artifact, bands in self._artifacts:
            strength, moved = np.float32(artifact.strength), round(artifact.columns)
            if artifact.kind == "ghost":
                signal[:, bands] += strength * clean[:, bands, ::-1]
            elif artifact.kind == "echo" and abs(moved) < count:
                lit, source = (slice(max(m, 0), count + min(m, 0)) for m in (moved, -moved))
                signal[:, bands, lit] += strength * clean[:, bands, source]
            elif artifact.kind == "wrap" and 0 < moved <= count:
                beyond = np.stack([light(np.arange(-moved, 0), s) for s in shifts], 1)[:, which]
                signal[:, bands, -moved:] += (
                    strength * (beyond * self._response[:, -moved:])[:, bands]
                )
        return signal

    def counts(self, signal_dn: Array, seconds: Array, rng: np.random.Generator | None) -> Array:
        """With dark, its drift, shot and read noise (unless `rng` is None), and the ADC."""
        level = signal_dn + self._dark
        level += self._drift_dn_s * seconds[:, None, None].astype(np.float32)
        if rng is not None:
            noise = np.sqrt(np.maximum(signal_dn, 0) * self._shot + self._read_variance)
            noise *= rng.standard_normal(level.shape, dtype=np.float32)
            level += noise
        counts: Array = (
            np.rint(level, out=level).clip(0, self.full_scale, out=level).astype(np.uint16)
        )
        if self.stuck:
            counts[(slice(None), *self.stuck)] |= _STUCK_BITS
        return counts


def _marked(
    names: Sequence[str], shape: tuple[int, ...], runs: Sequence[tuple[tuple[str, str], int]]
) -> Array:
    """Elements past the last column are left out, so that a mission can be narrowed for a trial."""
    marks = np.zeros(shape, bool)
    for ends, column in runs:
        marks[band_range(names, ends), column : column + 1] = True
    return marks
