"""The Moon as the optics and a moving pixel blur it."""

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from mission.config.instrument import Testbed
from mission.light.face import Face
from mission.vectors import Array


class Scene:
    """The share of the Moon's light that a pixel takes in, at any offset from its centre."""

    def __init__(self, face: Face, radius_px: float, oversampling: float, optics: Testbed) -> None:
        cells = int(np.clip(8 * radius_px, 128, 2400))
        self._step_px = 2 * radius_px / cells
        picture = face.picture(cells)
        self._core = (1 - optics.wing_fraction) * self._blurred(
            picture, optics.blur_px, oversampling
        )
        group = max(int(optics.wing_px / 2 / self._step_px), 1, cells // 600)
        self._wing_step_px = group * self._step_px
        self._wings, self._wing_centre = self._spread(picture, group, optics, radius_px)
        self._wings *= optics.wing_fraction

    def at(self, x_px: Array, y_px: Array) -> Array:
        offsets = np.array(np.broadcast_arrays(y_px, x_px))
        core = offsets / self._step_px + (len(self._core) - 1) / 2
        wings = offsets / self._wing_step_px + self._wing_centre
        light = map_coordinates(self._core, core, order=1) + map_coordinates(
            self._wings, wings, order=1
        )
        return np.asarray(np.maximum(light, 0), np.float32)

    def _blurred(self, picture: Array, blur_px: float, oversampling: float) -> Array:
        """A Gaussian, the square pixel, and the motion in a frame; less the grid's own blur."""
        padded = np.pad(picture, int((5 * blur_px + 1 + 1 / oversampling) / self._step_px) + 2)
        size = fft.next_fast_len(len(padded), real=True)
        f = fft.fftfreq(size, self._step_px)
        across = (
            np.exp(-2 * (np.pi * blur_px * f) ** 2) * np.sinc(f) / np.sinc(f * self._step_px) ** 3
        )
        transfer = np.outer(across * np.sinc(f / oversampling), across[: size // 2 + 1])
        blurred = fft.irfft2(fft.rfft2(padded, (size, size)) * transfer, (size, size))
        return np.asarray(blurred[: len(padded), : len(padded)] / self._step_px**2)

    def _spread(
        self, picture: Array, group: int, optics: Testbed, radius_px: float
    ) -> tuple[Array, float]:
        """The wings on a coarser grid, and the index of the Moon's centre on it."""
        count = -(-len(picture) // group)
        whole = np.pad(picture, (0, count * group - len(picture)))
        coarse = whole.reshape(count, group, count, group).sum(axis=(1, 3))
        reach = count + int((radius_px + 30) / self._wing_step_px)
        r = np.arange(-reach, reach + 1) * self._wing_step_px
        power, r2 = optics.wing_power, (r[:, None] ** 2 + r**2) / optics.wing_px**2
        kernel = (power - 2) / (2 * np.pi * optics.wing_px**2) * (1 + r2) ** (-power / 2)
        size = (fft.next_fast_len(2 * reach + count, real=True),) * 2
        spread = fft.irfft2(fft.rfft2(coarse, size) * fft.rfft2(kernel, size), size)
        return spread, reach + len(picture) / 2 / group - 0.5
