"""Playing a scan into anything that speaks the link protocol, and judging what comes back."""

import shlex
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ground.flight.replay import counted_frames, replay
from ground.flight.setup import FlightSetup
from ground.formats.cube import Cube
from mission.errors import InputError
from moonsweep.testbed.link import (
    MAX_REPLY_BYTES,
    LinkError,
    Message,
    Problem,
    Receiver,
    Stream,
    configure_request,
    frame_request,
    packed,
)
from onboard.packets import HEADER, PACKET_BYTES, RECORDS, Kind

TIMEOUT_S = 30.0


@dataclass(frozen=True)
class Drive:
    latency_s: list[float]
    """From when each frame was due to its reply, so that falling behind counts."""
    period_s: float
    gaps: int
    packets: bytes
    difference: str | None

    def document(self) -> dict[str, Any]:
        ms = 1e3 * np.array(self.latency_s)
        return {
            "frames": len(ms),
            "deadline_ms": round(1e3 * self.period_s, 3),
            "latency_median_ms": round(float(np.median(ms)), 3),
            "latency_p99_ms": round(float(np.percentile(ms, 99)), 3),
            "latency_max_ms": round(float(ms.max()), 3),
            "missed_deadlines": int((ms > 1e3 * self.period_s).sum()),
            "gaps": self.gaps,
            "packet_bytes": len(self.packets),
            "identical": self.difference is None,
            "difference": self.difference,
        }


@contextmanager
def connected(host: str, port: int, command: str | None = None) -> Iterator[Stream]:
    """A link to a TCP port, or to the standard input and output of a command."""
    try:
        with _spawned(command) if command else _dialled(host, port) as connection:
            connection.settimeout(TIMEOUT_S)
            with connection.makefile("rwb") as stream:
                yield stream
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"the link to {command or f'{host}:{port}'} failed ({error}); check that the other end "
            "is running, such as `moonsweep hil serve`"
        ) from None


def drive(link: Stream, cube: Cube, setup: FlightSetup, frame_rate_hz: float) -> Drive:
    """Send each frame when it is due; then compare the packets with the NumPy reference's."""
    receiver, latency_s, gaps = Receiver(link, MAX_REPLY_BYTES), [], 0

    def ask(request: bytes) -> tuple[int, bytes]:
        link.write(request)
        link.flush()
        if (reply := receiver.receive()) is None:
            raise LinkError("the other end closed the link; check its log")
        if reply[0] != Message.OK and reply[1][:1] != bytes([Problem.GAP]):
            raise LinkError(f"the other end refused: {reply[1][1:200].decode(errors='replace')}")
        return reply

    ask(configure_request(setup.config, setup.gain_q20))
    start_s, first = None, 0
    for counter, frame in counted_frames(cube):
        request = frame_request(frame, counter)
        if start_s is None:
            start_s, first = time.perf_counter(), counter
        due_s = start_s + min((counter - first) % 2**32, 65_535) / frame_rate_hz
        time.sleep(max(due_s - time.perf_counter(), 0))
        gaps += ask(request)[0] == Message.ERROR
        latency_s.append(time.perf_counter() - due_s)
    packets = ask(packed(Message.FINISH))[1]
    difference = first_difference(packets, replay(cube, setup, "numpy").packets)
    return Drive(latency_s, 1 / frame_rate_hz, gaps, packets, difference)


def first_difference(found: bytes, reference: bytes) -> str | None:
    """The first byte that differs, and what it is part of."""
    if found == reference:
        return None
    size = min(len(found), len(reference))
    a, b = (np.frombuffer(data, np.uint8, size) for data in (found, reference))
    if not (a != b).any():
        return f"byte {size}: there are {len(found)} bytes where the reference has {len(reference)}"
    at = int((a != b).argmax())
    packet, within = divmod(at, PACKET_BYTES)
    *_, code, _, first, count = HEADER.unpack_from(reference, at - within)
    dtype = RECORDS[Kind(code)]
    record, byte = divmod(within - HEADER.size, dtype.itemsize)
    part = "header" if record < 0 else "padding or CRC"
    if 0 <= record < count:
        name, start = max(
            ((n, f[1]) for n, f in (dtype.fields or {}).items() if f[1] <= byte), key=lambda x: x[1]
        )
        part = f"{Kind(code).name.lower()} record {first + record}, byte {byte - start} of {name}"
    return f"byte {at} (packet {packet}, {part}) is {a[at]:#04x}; the reference has {b[at]:#04x}"


@contextmanager
def _dialled(host: str, port: int) -> Iterator[socket.socket]:
    with socket.create_connection((host, port), TIMEOUT_S) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield connection


@contextmanager
def _spawned(command: str) -> Iterator[socket.socket]:
    """A socket pair stands in for pipes, since it can time out."""
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            try:
                words = shlex.split(command)
            except ValueError as error:
                raise OSError(str(error)) from None
            process = subprocess.Popen(words, stdin=theirs.fileno(), stdout=theirs.fileno())
        try:
            yield ours
        finally:
            ours.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(2)
            process.kill()
            process.wait()
