"""The C engine, called through ctypes."""

import ctypes
import importlib.util
from ctypes import c_int, c_size_t, c_uint32, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

from onboard.config import Config, Ints
from onboard.report import REPORT_WORDS, Report, Status

C_SOURCES = Path(__file__).parent / "c"

_SIGNATURES = {
    "msw_memory_bytes": (c_size_t, [c_void_p]),
    "msw_product_bytes": (c_size_t, [c_void_p]),
    "msw_start": (c_int, [c_void_p, c_size_t, c_void_p, c_void_p]),
    "msw_frame": (c_int, [c_void_p, c_void_p, c_size_t, c_uint32, c_int]),
    "msw_finish": (c_int, [c_void_p, c_void_p, c_size_t, c_void_p]),
    "msw_read_report": (c_int, [c_void_p, c_void_p]),
}


@cache
def library() -> ctypes.CDLL | None:
    """The compiled twin, if the package was built with a C compiler at hand."""
    spec = importlib.util.find_spec("onboard._twin")
    if spec is None or spec.origin is None:
        return None
    loaded = ctypes.CDLL(spec.origin)
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    return loaded


class CEngine:
    def __init__(self, config: Config, gain_q20: Ints) -> None:
        loaded = library()
        assert loaded is not None
        self._c, words = loaded, np.array(config.words(), np.uint32)
        self._capacity = loaded.msw_product_bytes(words.ctypes)
        size = loaded.msw_memory_bytes(words.ctypes)
        block = np.empty(size + 64, np.uint8)
        self.memory: Ints = block[-block.ctypes.data % 64 :][:size].view(np.uint32)
        self._address = self.memory.ctypes.data
        Status(loaded.msw_start(self._address, size, words.ctypes, gain_q20.ctypes))

    def frame(self, samples: Ints, counter: int, hint: int) -> Status:
        address = samples.ctypes.data
        return Status(self._c.msw_frame(self._address, address, samples.size, counter, hint))

    def finish(self) -> bytes:
        out, length = np.empty(self._capacity, np.uint8), c_size_t()
        Status(self._c.msw_finish(self._address, out.ctypes, out.size, ctypes.byref(length)))
        return out[: length.value].tobytes()

    def report(self) -> Report:
        words = np.empty(REPORT_WORDS, np.uint32)
        Status(self._c.msw_read_report(self._address, words.ctypes))
        return Report.from_words(words.tolist())
