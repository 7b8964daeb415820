"""The flight reduction behind the link protocol."""

import socket
from collections.abc import Callable

import numpy as np

from mission.errors import InputError
from mission.vectors import Array
from moonsweep.testbed.link import (
    FRAME_HEADER,
    MAX_REQUEST_BYTES,
    LinkClosedError,
    LinkError,
    Message,
    Problem,
    Receiver,
    Stream,
    packed,
)
from onboard import Config, OnboardError, Reducer, Status
from onboard.config import CONFIG_WORDS, MAX_FRAMES
from onboard.report import Phase

Log = Callable[[str], None]
IDLE_S = 600.0


class Session:
    """One connection's reduction. Every request gets one reply."""

    def __init__(self, engine: str | None = None) -> None:
        self._engine = engine
        self._reducer: Reducer | None = None
        self._gains: Array | None = None
        self._counter = 0

    def unfinished_frames(self) -> int:
        report = self._reducer.report() if self._reducer else None
        return report.received if report and report.phase != Phase.FINISHED else 0

    def reply(self, kind: int, payload: bytes) -> bytes:
        try:
            if kind == Message.CONFIGURE:
                return self._configure(payload)
            if kind not in (Message.FRAME, Message.FINISH, Message.RESET, Message.STATUS):
                raise OnboardError(f"type {kind} is not a request; send 1 to 5")
            if self._reducer is None:
                return _error(Problem.NOT_CONFIGURED, "there is no scan; send CONFIGURE first")
            if kind == Message.FRAME:
                return self._frame(self._reducer, payload)
            if kind == Message.FINISH:
                return packed(Message.OK, self._reducer.finish())
            if kind == Message.STATUS:
                return packed(Message.OK, np.array(self._reducer.report().words(), ">u4").tobytes())
            self._reducer = Reducer(self._reducer.config, self._gains, self._engine)
            return packed(Message.OK)
        except OnboardError as error:
            return _error(Problem.BAD_REQUEST, str(error))

    def _configure(self, payload: bytes) -> bytes:
        if len(payload) % 4 or len(payload) < 4 * CONFIG_WORDS:
            raise OnboardError(f"CONFIGURE has {len(payload)} bytes; send {CONFIG_WORDS} words")
        words, gains = np.split(np.frombuffer(payload, ">u4"), [CONFIG_WORDS])
        config = Config.from_words(words.tolist())
        if gains.size not in (0, config.bands * config.columns):
            raise OnboardError(
                f"CONFIGURE has {gains.size} gains; send one for each element, or none"
            )
        table = gains.reshape(config.shape) if gains.size else None
        self._reducer, self._gains = Reducer(config, table, self._engine), table
        return packed(Message.OK)

    def _frame(self, reducer: Reducer, payload: bytes) -> bytes:
        bands, columns = reducer.config.shape
        if len(payload) != (size := FRAME_HEADER.size + 2 * bands * columns):
            raise OnboardError(
                f"FRAME has {len(payload)} bytes; {bands} bands of {columns} columns need {size}"
            )
        counter, hint = FRAME_HEADER.unpack_from(payload)
        samples = np.frombuffer(payload, ">u2", offset=FRAME_HEADER.size).reshape(bands, columns)
        status, last = reducer.frame(samples, counter, hint), self._counter
        if status in (Status.OK, Status.GAP):
            self._counter = counter
        if status == Status.OK:
            return packed(Message.OK)
        return _error(
            Problem(status),
            {
                Status.GAP: f"frame {counter} follows {last}; it was taken, and the gap filled",
                Status.OUT_OF_ORDER: f"frame {counter} does not follow {last}; it was left out",
                Status.FULL: f"frame {counter} is past the limit of {MAX_FRAMES:,}; send FINISH",
                Status.FINISHED: "the scan is finished; send RESET or CONFIGURE",
            }[status],
        )


def serve_stream(requests: Stream, replies: Stream, engine: str | None, log: Log) -> None:
    """Answer requests until the other end goes away."""
    session, receiver = Session(engine), Receiver(requests, MAX_REQUEST_BYTES)
    try:
        while True:
            try:
                if (request := receiver.receive()) is None:
                    break
                reply = session.reply(*request)
            except LinkClosedError:
                raise
            except LinkError as error:
                reply = _error(Problem.LOST_SYNC, str(error))
            replies.write(reply)
            replies.flush()
    except (LinkClosedError, OSError) as error:
        log(f"error: the link was lost ({error})")
    if frames := session.unfinished_frames():
        log(f"error: the link closed before FINISH; its scan of {frames} frames is dropped")


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port))
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"cannot listen on {host}:{port} ({error}); choose another --port"
        ) from None


def serve_one(listener: socket.socket, engine: str | None, log: Log) -> None:
    """Take one connection and serve it to its end."""
    connection, _ = listener.accept()
    connection.settimeout(IDLE_S)
    try:
        with connection, connection.makefile("rwb") as stream:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            serve_stream(stream, stream, engine, log)
    except OSError:  # closing flushes again to a link that is already reported lost
        pass


def _error(problem: Problem, text: str) -> bytes:
    return packed(Message.ERROR, bytes([problem]) + text.encode())
