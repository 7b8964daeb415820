"""The packets, decoded by CCSDSPy from the tables in the manual."""

import io
import re

import ccsdspy
import numpy as np
import pytest

from onboard import Config
from tests.onboard.scenes import counts, moon, run
from tests.support import ROOT

MANUAL = (ROOT / "docs" / "onboard.md").read_text(encoding="utf-8")


def crc_bit_by_bit(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def decoded(packets, record):
    """Each packet, with its data read as copies of a record."""
    size = sum(bits for _, _, bits in record)
    data = [
        ccsdspy.PacketField(f"{name}.{n}", {"u": "uint", "i": "int"}[kind], bits)
        for n in range(1006 * 8 // size)
        for name, kind, bits in record
    ]
    data += [
        ccsdspy.PacketArray(
            "rest", "fill", 8, array_shape=1006 - len(data) // len(record) * size // 8
        )
    ]
    fields = []
    for name, length in re.findall(r"^\| `(\w+)` \| (\d+) \|", MANUAL, re.M):
        fields += data if name == "data" else [ccsdspy.PacketField(name, "uint", 8 * int(length))]
    return ccsdspy.FixedLength(fields).load(io.BytesIO(packets), include_primary_header=True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:ccsdspy")  # its own, under NumPy 2.5
def test_ccsdspy_reads_the_documented_layout():
    frames = counts(moon(300, 32, 12), [2400, 900, 500])[0]
    frames[77, 2, 9] ^= 1 << 15
    packets, report, repaired = run(Config(3, 32, apid=321, scan=7), frames, None)

    def records(name):
        code, cell = re.search(rf"^\| (\d) \| {name} \| (.*?) \|", MANUAL, re.M).groups()
        record = [(n, k, int(b)) for n, k, b in re.findall(r"`(\w+)` ([ui])(\d+)", cell)]
        table = decoded(packets, record)
        assert set(table["CCSDS_APID"]) == {321}
        assert (set(table["format"]), set(table["scan"])) == ({1}, {7})
        assert table["CCSDS_SEQUENCE_COUNT"].tolist() == list(range(len(packets) // 1024))
        assert table["crc"][1] == crc_bit_by_bit(packets[1024:2046])
        rows = np.flatnonzero(table["kind"] == int(code))
        return {
            field: [
                int(table[f"{field}.{n}"][row]) for row in rows for n in range(table["count"][row])
            ]
            for field, _, _ in record
        }

    assert crc_bit_by_bit(b"123456789") == 0x29B1
    lit = repaired[report.before_frames :][: report.moon_frames]
    assert records("element")["moon"] == lit.sum(axis=0).ravel().tolist()
    assert [values[0] for values in records("event").values()] == [
        77,
        1,
        2,
        9,
        frames[77, 2, 9],
        repaired[77, 2, 9],
    ]
    radiance = np.array(records("band")["radiance_q8"]) / 256
    np.testing.assert_allclose(radiance, moon(300, 32, 12).sum() * np.array([2400, 900, 500]), 2e-3)


def test_a_hyperion_product_is_a_hundredth_of_its_cube():
    """At its largest: the sums, and every row of the quick-look and profile."""
    frames = np.zeros((6, 242, 256), np.uint16)
    packets = run(Config(242, 256), frames, None, counters=[0, 1, 2, 3, 4, 3071])[0]
    assert len(packets) * 100 < 2800 * 242 * 256 * 12 / 8
