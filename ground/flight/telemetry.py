"""From a file of packets, damaged or not, to the products in it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mission.errors import InputError, listing, require_format
from mission.files.text import naming, reading
from mission.vectors import Array
from onboard import Config, OnboardError, Report
from onboard.config import MAX_FRAMES
from onboard.packets import DATA_BYTES, FORMAT, HEADER, PACKET_BYTES, RECORDS, Kind, crc16, shapes

MAX_PACKET_FILE_BYTES = 2**30
_LENGTH = (PACKET_BYTES - 7).to_bytes(2)


@dataclass(frozen=True)
class Product:
    """One scan's records. Where `present` is false, a record's packet was lost."""

    config: Config
    report: Report
    records: dict[Kind, Array]
    present: dict[Kind, Array]

    def losses(self) -> list[str]:
        """What is missing, with bands counted from 1."""
        lost = []
        for kind, present in self.present.items():
            if not present.all():
                rows = np.flatnonzero(~present.reshape(len(present), -1).all(axis=1))
                unit = {Kind.BAND: "bands", Kind.ELEMENT: "bands"}.get(kind, "rows")
                where = f"{unit} {listing(rows + 1)}"
                lost.append(f"{(~present).sum()} {kind.name.lower()} records are missing ({where})")
        return lost


@dataclass(frozen=True)
class Telemetry:
    products: tuple[Product, ...]
    problems: tuple[str, ...]


def looks_like_packets(head: bytes) -> bool:
    return next(_intact(head), None) is not None


def read_packets(path: str | Path) -> Telemetry:
    with reading(Path(path)), Path(path).open("rb") as file:
        if Path(path).stat().st_size > MAX_PACKET_FILE_BYTES:
            raise InputError(f"{path}: is over the limit of 1 GiB for packets; split the file")
        data = file.read()
    with naming(path):
        return parse_packets(data)


def parse_packets(data: bytes) -> Telemetry:
    """Everything intact, in whatever order it comes, and an account of the rest."""
    scans: list[dict[tuple[int, int], bytes]] = []
    latest: dict[tuple[int, int], int] = {}
    problems, end, counts = [], 0, Counter[str]()
    for offset, packet in _intact(data):
        problems += _skipped(data, end, offset)
        end = offset + PACKET_BYTES
        apid, _, _, version, kind, scan, first, count = HEADER.unpack_from(packet)
        require_format(version, FORMAT)
        if kind not in RECORDS or count * RECORDS[Kind(kind)].itemsize > DATA_BYTES:
            counts["of another kind were passed over"] += 1
            continue
        body = packet[HEADER.size :][: count * RECORDS[Kind(kind)].itemsize]
        # Scans that were not numbered apart are told apart by a record that comes again changed.
        index = latest.get((apid, scan))
        if index is None or scans[index].get((kind, first), body) != body:
            index = latest[apid, scan] = len(scans)
            scans.append({})
        counts["were duplicates"] += (kind, first) in scans[index] and kind != Kind.SUMMARY
        scans[index][kind, first] = body
    problems += _skipped(data, end, len(data))
    if len(problems) > 6:
        problems[5:] = [f"{len(problems) - 5} more stretches are damaged"]
    problems += [f"{count} packets {what}" for what, count in counts.items() if count]
    products = [_product(scan, len(data)) for scan in scans if (Kind.SUMMARY, 0) in scan]
    if not products:
        cause = "both copies of the scan's summary are lost" if scans else "has no intact packet"
        raise InputError(f"{cause}; check that it is a whole file of moonsweep packets")
    if len(products) < len(scans):
        problems.append(f"{len(scans) - len(products)} scans have lost their summaries")
    return Telemetry(tuple(products), tuple(problems))


def _intact(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 4
    while (at := data.find(_LENGTH, at)) >= 0:
        packet = data[at - 4 : at - 4 + PACKET_BYTES]
        plausible = packet[0] >> 3 == 1 and packet[2] >> 6 == 3 and len(packet) == PACKET_BYTES
        if plausible and crc16(packet) == 0:
            yield at - 4, packet
            at += PACKET_BYTES
        else:
            at += 1


def _skipped(data: bytes, start: int, end: int) -> list[str]:
    if start == end:
        return []
    if len(set(data[start:end])) == 1:
        return [f"bytes {start} to {end - 1} are padding"]
    cut = end == len(data) and end - start < PACKET_BYTES
    return [f"bytes {start} to {end - 1} " + ("are a cut-off packet" if cut else "fail their CRC")]


def _product(scan: dict[tuple[int, int], bytes], file_bytes: int) -> Product:
    try:
        (summary,) = np.frombuffer(scan[Kind.SUMMARY, 0], RECORDS[Kind.SUMMARY])
        config = Config.from_words(summary["config"].tolist())
        report = Report.from_words(summary["report"].tolist())
    except (OnboardError, ValueError) as error:
        raise InputError(f"a summary is impossible ({error}); check what wrote it") from None
    spans = report.before_frames + report.moon_frames + report.after_frames
    if not (
        spans == report.span <= MAX_FRAMES
        and report.look_origin + report.look_covered <= report.span <= 256 * report.profile_step
        and 1 <= report.look_step <= 256
        and 1 <= report.profile_step <= 256
        and report.look_covered <= 768 * report.look_step
        and max(report.look_shift, report.profile_shift) <= 16
    ):
        raise InputError("a summary's counts of frames disagree; check what wrote it")
    sizes = shapes(config, report)
    if (
        sum(np.prod(shape) * RECORDS[k].itemsize for k, shape in sizes.items())
        > 2**22 + 50 * file_bytes
    ):
        raise InputError("nearly all of a scan's packets are missing; fetch the file again")
    records = {kind: np.zeros(shape, RECORDS[kind]) for kind, shape in sizes.items()}
    present = {kind: np.zeros(shape, bool) for kind, shape in sizes.items()}
    for (code, first), body in scan.items():
        if (kind := Kind(code)) != Kind.SUMMARY:
            part = np.frombuffer(body, RECORDS[kind])
            if first + len(part) > records[kind].size:
                raise InputError("a packet lies outside its scan; number each scan differently")
            records[kind].ravel()[first : first + len(part)] = part
            present[kind].ravel()[first : first + len(part)] = True
    return Product(config, report, records, present)
