"""The hardware-in-the-loop protocol, as docs/hil.md describes it."""

import struct
from enum import IntEnum
from typing import Protocol

import numpy as np

from mission.errors import InputError
from mission.vectors import Array
from onboard import Config, Hint
from onboard.config import CONFIG_WORDS, MAX_ELEMENTS

SYNC = b"MSW1"
MAX_REQUEST_BYTES = 4 * (CONFIG_WORDS + MAX_ELEMENTS)
MAX_REPLY_BYTES = 2**28
FRAME_HEADER = struct.Struct(">IB3x")
"""The counter and the hint."""
_HEADER = struct.Struct(">B3xI")


class Message(IntEnum):
    CONFIGURE = 1
    FRAME = 2
    FINISH = 3
    RESET = 4
    STATUS = 5
    OK = 128
    ERROR = 129


class Problem(IntEnum):
    """The first byte of an ERROR reply. The first four are those of `onboard.Status`."""

    GAP = 1
    OUT_OF_ORDER = 2
    FULL = 3
    FINISHED = 4
    BAD_REQUEST = 5
    NOT_CONFIGURED = 6
    LOST_SYNC = 7


class Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> object: ...
    def flush(self) -> None: ...


class LinkError(InputError):
    """The other end broke the protocol. Reading again starts from its next sync marker."""


class LinkClosedError(LinkError):
    """The other end went away in the middle of a message."""


def packed(kind: int, payload: bytes = b"") -> bytes:
    return SYNC + _HEADER.pack(kind, len(payload)) + payload


def configure_request(config: Config, gain_q20: Array | None) -> bytes:
    words = np.append(config.words(), [] if gain_q20 is None else gain_q20)
    return packed(Message.CONFIGURE, words.astype(">u4").tobytes())


def frame_request(samples: Array, counter: int, hint: int = Hint.AUTO) -> bytes:
    return packed(Message.FRAME, FRAME_HEADER.pack(counter, hint) + samples.astype(">u2").tobytes())


class Receiver:
    def __init__(self, stream: Stream, max_bytes: int) -> None:
        self._stream, self._max_bytes = stream, max_bytes
        self._passed: bytes | None = None  # the latest bytes, while looking for a marker

    def receive(self) -> tuple[int, bytes] | None:
        """The next message's type and payload, or None at a clean end."""
        marker = self._stream.read(4) if self._passed is None else self._next_marker(self._passed)
        self._passed = None
        if not marker:
            return None
        if marker != SYNC:
            self._passed = marker
            raise LinkError(f"a message starts with {marker.hex()}; start each with {SYNC.hex()}")
        kind, size = _HEADER.unpack(self._exactly(_HEADER.size))
        if size > self._max_bytes:
            self._passed = b""
            raise LinkError(f"a length of {size:,} bytes is over the limit of {self._max_bytes:,}")
        return kind, self._exactly(size)

    def _next_marker(self, passed: bytes) -> bytes:
        while passed != SYNC:
            if not (byte := self._stream.read(1)):
                return b""
            passed = passed[-3:] + byte
        return passed

    def _exactly(self, size: int) -> bytes:
        data = self._stream.read(size) if size else b""
        if len(data) < size:
            raise LinkClosedError(f"the link dropped {len(data)} bytes into a part of {size}")
        return data
