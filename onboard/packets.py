"""The product's packets, declared as data. Every field is big-endian."""

import binascii
import struct
from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from onboard.config import CONFIG_WORDS, Config, Ints
from onboard.report import REPORT_WORDS, Report

FORMAT = 1
PACKET_BYTES = 1024
HEADER = struct.Struct(">HHHBBHIH")
"""Identification, sequence, length; format, kind, scan, first record, number of records."""
DATA_BYTES = PACKET_BYTES - HEADER.size - 2
EVENT_ROWS = 256
NO_CROSSING = 0xFFFF_FFFF


class Kind(IntEnum):
    SUMMARY = 1
    BAND = 2
    ELEMENT = 3
    LIMB = 4
    LOOK = 5
    PROFILE = 6
    EVENT = 7


def _record(fields: str) -> "np.dtype[np.void]":
    return np.dtype([(name, ">" + form) for name, form in (f.split(":") for f in fields.split())])


RECORDS = {
    Kind.SUMMARY: np.dtype([("config", ">u4", CONFIG_WORDS), ("report", ">u4", REPORT_WORDS)]),
    Kind.BAND: _record("radiance_q8:i8 saturated:u4 bad:u2 shot:u2"),
    Kind.ELEMENT: _record(
        "moon:u4 before:u4 after:u4 masd_before_q8:u2 masd_after_q8:u2 saturated:u2 errors:u1 "
        "fault:u1"
    ),
    Kind.LIMB: _record("rise_q8:u4 fall_q8:u4"),
    Kind.LOOK: _record("value:u2"),
    Kind.PROFILE: _record("value:u4"),
    Kind.EVENT: _record("frame:u2 kind:u2 band:u2 column:u2 raw:u2 value:u2"),
}


def shapes(config: Config, report: Report) -> dict[Kind, tuple[int, ...]]:
    """How many records of each kind a product has, and how they are arranged."""
    return {
        Kind.BAND: (config.bands,),
        Kind.ELEMENT: config.shape,
        Kind.LIMB: (config.columns,),
        Kind.LOOK: (report.look_covered // report.look_step, config.columns),
        Kind.PROFILE: (-(-report.span // report.profile_step), config.bands),
        Kind.EVENT: (min(report.events, EVENT_ROWS),),
    }


def crc16(data: bytes) -> int:
    """CRC-16/CCITT-FALSE. It is 0 over a whole packet that is intact."""
    return binascii.crc_hqx(data, 0xFFFF)


def encode(config: Config, sections: Iterable[tuple[Kind, Ints]]) -> bytes:
    """Arrays of records as packets."""
    packets: list[bytes] = []
    for kind, records in sections:
        each = DATA_BYTES // RECORDS[kind].itemsize
        for first in range(0, records.size, each):
            part = records.ravel()[first : first + each]
            sequence = 0xC000 | (config.first_sequence + len(packets)) & 0x3FFF
            primary = (0x0800 | config.apid, sequence, PACKET_BYTES - 7)
            header = HEADER.pack(*primary, FORMAT, kind, config.scan, first, len(part))
            body = header + part.tobytes().ljust(DATA_BYTES, b"\0")
            packets.append(body + crc16(body).to_bytes(2))
    return b"".join(packets)
