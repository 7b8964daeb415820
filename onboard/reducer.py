"""One scan's reduction, on either engine."""

import operator

import numpy as np

from onboard.config import WORD, Config, Ints, checked_gains
from onboard.errors import OnboardError
from onboard.native import CEngine, library
from onboard.reference.memory import WINDOW, State
from onboard.reference.scan import NumpyEngine
from onboard.report import Hint, Report, Status


class Reducer:
    """Takes the frames of one scan in order, and gives its product as CCSDS space packets.

    `gain_q20` is [bands, columns], with 0 for a known bad element. `engine` is `c` or `numpy`; by
    default it is C if that was built.
    """

    def __init__(
        self, config: Config, gain_q20: Ints | None = None, engine: str | None = None
    ) -> None:
        self.config, self.engine = config, chosen_engine(engine)
        kind = CEngine if self.engine == "c" else NumpyEngine
        self._engine = kind(config, checked_gains(config, gain_q20))
        self._ring = State(config, self._engine.memory).ring
        self._counter, self._finished = WORD, False

    @property
    def memory(self) -> Ints:
        """The whole state as words, in which a simulator may flip bits between calls."""
        return self._engine.memory

    def frame(self, samples: Ints, counter: int | None = None, hint: Hint = Hint.AUTO) -> Status:
        """Take a [bands, columns] frame. Without a counter it follows the one before."""
        if self._finished:
            return Status.FINISHED
        counter = (self._counter + 1) & WORD if counter is None else operator.index(counter)
        if not 0 <= counter <= WORD or hint not in (0, 1, 2):
            raise OnboardError(
                f"the counter is {counter} and the hint {hint}; give 0 to {WORD}, and a Hint"
            )
        words = as_words(samples, self.config.shape)
        self._counter = counter
        return self._engine.frame(words, counter, int(hint))

    def repaired(self, index: int) -> Ints:
        """A view of the frame that was taken `index`th, good while it is one of the last five.

        It has been repaired once two more, and five in all, are taken or the scan is finished.
        """
        return np.asarray(self._ring[index % WINDOW])

    def report(self) -> Report:
        """The phase and the counters so far."""
        return self._engine.report()

    def finish(self) -> bytes:
        """End the scan, and give its packets."""
        if self._finished:
            raise OnboardError("the scan is already finished; make a new Reducer")
        self._finished = True
        return self._engine.finish()


def chosen_engine(engine: str | None) -> str:
    if engine is None:
        return "c" if library() else "numpy"
    if engine.lower() not in ("c", "numpy"):
        raise OnboardError(f"engine {engine!r} is unknown; choose numpy or c")
    if engine.lower() == "c" and not library():
        raise OnboardError(
            "the C engine was not built; install again with a C compiler, or use engine numpy"
        )
    return engine.lower()


def as_words(samples: Ints, shape: tuple[int, ...]) -> Ints:
    """Samples as unsigned 16-bit words; a negative one is read as its two's complement."""
    samples = np.asarray(samples)
    if samples.shape != shape or samples.dtype.kind not in "iu":
        raise OnboardError(
            f"the frame is {samples.dtype} of shape {samples.shape}; give integers of {shape}"
        )
    if samples.itemsize > 2 and (samples.min() < -32_768 or samples.max() > 65_535):
        raise OnboardError(
            f"the frame runs from {samples.min()} to {samples.max()}; give 16-bit counts"
        )
    return np.ascontiguousarray(samples, np.uint16)
