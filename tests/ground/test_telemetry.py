import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground.ancillary import Ancillary
from ground.flight.telemetry import parse_packets
from mission import InputError
from onboard import Config
from onboard.packets import Kind, crc16
from tests.onboard.scenes import counts, moon, run

FRAMES = counts(moon(200, 40, 10), [2400, 900, 500])[0]
DATA = run(Config(3, 40), FRAMES, None)[0]
PACKETS = [DATA[at : at + 1024] for at in range(0, len(DATA), 1024)]
(WHOLE,) = parse_packets(DATA).products


def resealed(packet, at, value):
    body = packet[:at] + bytes([value]) + packet[at + 1 : -2]
    return body + crc16(body).to_bytes(2)


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (DATA + PACKETS[3], "1 packets were duplicates"),
        (b"\0" * 77 + DATA + b"\xff" * 2000, "bytes 0 to 76 are padding"),
        (DATA[:-100], "cut-off packet"),
        (DATA[:20] + b"?" + DATA[21:], "bytes 0 to 1023 fail their CRC"),
        (b"".join(b"\x1a\xcf\xfc\x1d" + each for each in PACKETS[::-1]), "more stretches"),
    ],
    ids=["duplicate", "padding", "cut", "crc", "reversed"],
)
def test_harmless_damage_is_named_and_loses_nothing(data, problem):
    found = parse_packets(data)
    assert problem in "; ".join(found.problems)
    for kind, records in WHOLE.records.items():
        np.testing.assert_array_equal(found.products[0].records[kind], records)


def test_a_lost_packet_names_its_bands():
    (found,) = parse_packets(b"".join(PACKETS[:3] + PACKETS[4:])).products
    assert found.losses() == ["50 element records are missing (bands 2, 3)"]
    np.testing.assert_array_equal(found.records[Kind.ELEMENT][0], WHOLE.records[Kind.ELEMENT][0])


def test_two_scans_in_one_file():
    other = run(Config(3, 40), FRAMES[5:], None)[0]
    assert [p.report.received for p in parse_packets(DATA + other).products] == [200, 195]


def test_a_newer_format_is_refused_by_name():
    with pytest.raises(InputError, match="format is 2, newer"):
        parse_packets(resealed(PACKETS[0], 6, 2))


@settings(max_examples=300)
@given(st.integers(0, 4), st.integers(0, 320), st.integers(0, 255))
def test_fuzzed_packets_give_a_product_or_our_error(index, at, value):
    packets = PACKETS[:-1]
    packets[index] = resealed(packets[index], at, value)
    try:
        assert parse_packets(b"".join(packets)).products
    except InputError as error:
        assert "\n" not in str(error)


def test_ancillary_data_survive_packets_and_headers():
    known = Ancillary(
        5.3e8 + 0.25, 223.4, (7e3, -1.5, 2), (0.5, -7.25, 1), (0, -1, 0), -8.5, 99.5, 7
    )
    assert Ancillary.from_words(known.words()) == known
    assert Ancillary.from_header({k: v.strip("{}") for k, v in known.header().items()}) == known
    assert Ancillary.from_words([0] * 16) == Ancillary()
