"""Bad elements, echoes and ghosts. Each acts on arrays with bands first and columns last."""

from collections.abc import Sequence

import numpy as np

from mission.config.instrument import Artifact
from mission.vectors import Array
from onboard.reference.elements import judge_by_signal, nearest_good


def find_bad(signal: Array, masd_dn: Array, least: Array) -> Array:
    """From each element's summed signal and its noise in the dark (Kieffer et al. 2002, 4.2.1).

    `least` is each band's smallest signal that means an element is lit. The paper prints the test
    of signal to noise the wrong way round: below 0.2 is bad.
    """
    usual = np.median(masd_dn, axis=1, keepdims=True)
    scatter = 1.5 * np.median(np.abs(masd_dn - usual), axis=1, keepdims=True)
    bad: Array = masd_dn > np.maximum(
        usual + 5 * scatter, 4 * usual + 2 * (usual < 20) * (usual > 0.01)
    )
    if signal.shape[1] < 5:
        return bad
    bad |= judge_by_signal(np.where(bad, 0, signal), least[:, None]) != 0
    lit = np.percentile(signal, 75, axis=1) > 5 * least
    if lit.sum() >= 3:
        snr = signal[lit] / np.maximum(masd_dn, usual + 1e-9)[lit]
        snr /= np.percentile(snr, 75, axis=1, keepdims=True)
        columns = np.median(snr, axis=0)
        # The limb is left out: there, bands that are a little out of register differ widely.
        padded = np.pad(columns, 2, mode="edge")
        on_moon = np.minimum(padded[:-4], padded[4:]) > 0.3
        bad[lit] |= on_moon & (snr < 0.2 * columns)
    return bad


def replace_bad(dn: Array, bad: Array, gains: Array | None) -> None:
    """Give each bad element the mean radiance of its nearest good neighbours, in place."""
    scale = np.ones(bad.shape) if gains is None else filled_gains(gains)
    left, right = nearest_good(bad)
    for band, column in np.argwhere(bad & ~bad.all(axis=1, keepdims=True)):
        beside = (
            dn[band, ..., c] * scale[band, c] for c in (left[band, column], right[band, column])
        )
        dn[band, ..., column] = sum(beside) / (2 * scale[band, column])


def filled_gains(gains: Array) -> Array:
    """With each band's mean in place of the 0 that marks a bad element."""
    mean = gains.sum(axis=1, keepdims=True) / np.maximum((gains > 0).sum(axis=1, keepdims=True), 1)
    return np.where(gains > 0, gains, np.maximum(mean, 1e-300))


def relative_gains(gains: Array | None, shape: tuple[int, ...]) -> Array:
    """Each element's gain over its band's mean."""
    filled = np.ones(shape) if gains is None else filled_gains(gains)
    return np.asarray(filled / filled.mean(axis=1, keepdims=True))


def remove_artifacts(dn: Array, artifacts: Sequence[tuple[Artifact, slice]]) -> None:
    """Undo echoes and ghosts in place, by inverting what they do to a row."""
    same = np.eye(dn.shape[-1], dtype=dn.dtype) if artifacts else np.empty(0)
    for artifact, bands in artifacts:
        copy = (
            same[::-1] if artifact.kind == "ghost" else np.eye(len(same), k=round(artifact.columns))
        )
        undo = np.linalg.inv(same + artifact.strength * copy).astype(dn.dtype)
        for band in range(*bands.indices(len(dn))):
            dn[band] = dn[band] @ undo
