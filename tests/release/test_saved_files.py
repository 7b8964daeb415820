"""Files as people and their programs save them give the clean file's result, or name the cause."""

import re

import pytest

from mission import InputError, load_mission
from tests.inputs import INPUTS, TABLES, TEXTS, read

SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "no last line end": str.rstrip,
    "hard spaces": lambda text: text.replace(" ", "\u00a0").encode("cp1252", "replace"),
    "upper case": str.upper,
    "lower case": str.lower,
}


def cells(text, change, separator=","):
    return "".join(separator.join(change(line.split(","))) + "\n" for line in text.splitlines())


def grouped(row):
    return [f'"{float(c):,}"' if re.fullmatch(r"\d{4}\.\d+", c) else c for c in row]


SHEETS = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "quotes": lambda text: cells(text, lambda row: [f'"{c}"' for c in row]),
    "padding": lambda text: text.replace(",", " , "),
    "title": lambda text: f"Données à 25 °C, 2027\n,,\n{text},,\n".encode("cp1252"),
    "last separator": lambda text: text.replace("\n", ",\n"),
    "thousands": lambda text: cells(text, grouped),
    "wide digits": lambda text: re.sub(r"(?<=\.)5\b", "\uff15", text),
    "spaced date": lambda text: text.replace("T12", " 12").replace("Z,", ","),
    "named month": lambda text: text.replace("2016-10-16T", "16 Oct 2016 "),
    "day first": lambda text: text.replace("2016-10-16T", "16/10/2016 "),
    "day of year": lambda text: text.replace("2016-10-16T", "2016-290T"),
}


@pytest.mark.parametrize("name", INPUTS)
def test_any_way_of_saving_gives_the_same(tmp_path, name):
    clean, ways = read(tmp_path, name), SAVED | (SHEETS if name in TABLES else {})
    for way, change in ways.items():
        assert read(tmp_path, name, change(INPUTS[name][0])) == clean, way


@pytest.mark.parametrize("name", sorted(set(TABLES) - {"wide.csv"}))
def test_columns_may_come_in_any_order_beside_others(tmp_path, name):
    text = cells(TABLES[name][0], lambda row: ["note", *row[::-1]])
    assert read(tmp_path, name, text) == read(tmp_path, name)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("views.csv", "Z,1,", "Z,1.0,"),
        ("views.csv", "1,7000.5,0,0", "1,,,"),
        ("radiometer.csv", ",440,1020.5", ",4.4e2 nm,1020.5 (nm)"),
        ("mission.yaml", "format: 1", 'format: "1"\nonboard:'),
    ],
)
def test_harmless_slips(tmp_path, name, old, new):
    assert old in INPUTS[name][0]
    assert read(tmp_path, name, INPUTS[name][0].replace(old, new)) == read(tmp_path, name)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("series.csv", "2016-10-16T12:00:00Z", "03/04/2027", "ambiguous"),
        ("series.csv", "2016-10-16T12:00:00Z", "#REF!", "#REF!"),
        ("states.csv", "x_km", "x", "gives no unit"),
        ("views.csv", "irradiance_w_m2_um", "irradiance", "gives no unit"),
        ("views.csv", "1,7000.5", "1,", "part of a position"),
        ("views.csv", "1,7000.5", "1,7100", "or two"),
        ("gains.csv", ",0.5", ",", "uncertainty_percent is empty"),
        ("bands.csv", "band,", "", "no column band"),
        ("bands.csv", ",10\n", ",10\nTotal,2101.25,20.5\n", "sums up"),
        ("smile.csv", "1000.5,10.5\n1,255,1002.25,10.5", '"1,001",10', "ambiguous"),
        ("wide.csv", "450.5", "NaN", "line 2"),
        ("wide.csv", "450.5", "#DIV/0!", "line 2"),
        ("wide.csv", "450.5", "about 450.5", "line 2"),
        ("wide.csv", "460.5", "", "line 3"),
        ("wide.csv", "0.1,0", "inf,0", "line 2"),
        ("mission.yaml", "format: 1", "format: 1\nname: again", "repeats the key"),
    ],
)
def test_what_is_doubtful_names_the_file_and_the_cause(tmp_path, name, old, new, cause):
    assert old in INPUTS[name][0]
    with pytest.raises(InputError, match=f"{name}.*{re.escape(cause)}"):
        read(tmp_path, name, INPUTS[name][0].replace(old, new))


def test_a_code_page_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InputError, match="save it as UTF-8"):
        read(tmp_path, "mission.yaml", ("# 月、観測\n" + TEXTS["mission.yaml"][0]).encode("cp932"))


def test_an_empty_description_is_none():
    assert load_mission("seawifs", ["description="]).description == ""
