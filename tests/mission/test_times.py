import pytest
from hypothesis import given
from hypothesis import strategies as st

from mission import InputError, format_time, parse_time


@pytest.mark.parametrize(
    "text",
    [
        "2016-10-16 12:30",
        "2016-290T12:30:00.000",
        "2016/10/16 12:30:00 UTC",
        "20161016T123000Z",
        "16 Oct 2016 12:30:00",
        "October 16, 2016 12:30 pm",
        "16.10.2016 12:30",
        "10/16/2016 12:30",
        "2016-10-16T14:30:00+02:00",
    ],
)
def test_spellings_of_one_time(text):
    assert format_time(parse_time(text)) == "2016-10-16T12:30:00.000Z"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2027", "ambiguous"),
        ("2015-366", "no day 366"),
        ("2016-02-30", "not a real time"),
        ("2016-10-16T23:59:60", "not a leap second"),
        ("soon", "not a time"),
    ],
)
def test_doubtful_times_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text)


def test_a_leap_second_is_counted_and_printed():
    before = parse_time("2016-12-31T23:59:59")
    assert parse_time("2017-01-01") - before == 2
    assert format_time(before + 1.5) == "2016-12-31T23:59:60.500Z"


@pytest.mark.parametrize(("scale", "ahead_s"), [("TAI", 37), ("GPS", 18), ("TT", 69.184)])
def test_time_scales(scale, ahead_s):
    assert parse_time("2020-01-01") - parse_time("2020-01-01", scale) == pytest.approx(ahead_s)


@given(st.integers(-(10**12), 16 * 10**11))
def test_printing_and_parsing_are_inverses(milliseconds):
    assert parse_time(format_time(milliseconds / 1e3)) == pytest.approx(
        milliseconds / 1e3, abs=1e-6
    )
