"""ENVI cubes, with the frame counters that may lie beside them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ground.ancillary import Ancillary
from ground.formats.cube import LAYOUTS, Cube, file_reader
from mission.errors import InputError, listing, quoted
from mission.files.numbers import parse_number
from mission.files.tables import read_table
from mission.files.text import naming, read_text
from mission.files.writing import csv_text, one_line, staged
from mission.light.bands import Band
from mission.light.spectra import in_nanometres
from mission.times import format_times
from mission.vectors import Array

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_SUFFIXES = ("", ".img", ".dat", ".raw", ".bil", ".bip", ".bsq", ".bin", ".cube", ".l0", ".l1r")
_MAX_HEADER_BYTES = 4 * 2**20


def header_of(path: Path) -> Path | None:
    """The header, given either it or its data file."""
    if path.suffix.lower() == ".hdr":
        return path
    names = (stem + suffix for stem in (path.name, path.stem) for suffix in (".hdr", ".HDR"))
    beside = (path.with_name(name) for name in names if path.suffix.lower() in _SUFFIXES)
    return next((each for each in beside if each.is_file()), None)


def counters_of(header: Path) -> Path:
    return header.with_suffix(".frames.csv")


def open_envi(path: str | Path) -> Cube:
    header = header_of(Path(path)) or Path(path)
    text, _ = read_text(header, _MAX_HEADER_BYTES)
    with naming(header):
        keys = parse_header(text)
        shape = (_whole(keys, "lines"), _whole(keys, "bands"), _whole(keys, "samples"))
        dtype, layout = _dtype(keys), keys.get("interleave", "bil" if shape[1] == 1 else "").lower()
        if layout not in LAYOUTS:
            raise InputError(f"interleave is {quoted(layout)}; make it bil, bip or bsq")
        data = _data_file(header) if header == Path(path) else Path(path)
        offset = _whole(keys, "header offset") if "header offset" in keys else 0
        read = file_reader(data, offset, shape, dtype, layout)
        if data.stat().st_size >= offset + (shape[0] + 1) * shape[1] * shape[2] * dtype.itemsize:
            raise InputError(
                f"{data.name} is longer than {shape[0]} lines of this size and type; correct "
                "lines, samples, bands or data type"
            )
        names, nm = (_per_band(keys, key, shape[1]) for key in ("band names", "wavelength"))
        fill = keys.get("data ignore value", "nan")
        counters = counters_of(header)
        return Cube(
            header,
            shape,
            dtype,
            read,
            (header, data, *([counters] if counters.exists() else [])),
            _counters(counters, shape[0]) if counters.exists() else None,
            Ancillary.from_header(keys),
            names,
            (nm and tuple(in_nanometres(np.array([parse_number(w) for w in nm])).tolist())) or None,
            None if fill.lower() == "nan" else parse_number(fill),
            *(
                tuple(map(parse_number, _per_band(keys, f"data {kind} values", shape[1]) or ()))
                or None
                for kind in ("gain", "offset")
            ),
        )


def parse_header(text: str) -> dict[str, str]:
    """The keys that have values, in lower case, with the braces taken off lists."""
    lines = iter(line.strip() for line in text.split("\n") if not line.lstrip().startswith(";"))
    keys: dict[str, str] = {}
    for line in lines:
        name, equals, value = (part.strip() for part in line.partition("="))
        parts = [value]
        while value.startswith("{") and "}" not in parts[-1]:
            if (more := next(lines, None)) is None:
                raise InputError(f"the list of {quoted(name)} has no closing brace; add it")
            parts.append(more)
        name = " ".join(name.lower().replace("_", " ").split())
        value = " ".join(parts)[1:].split("}")[0] if value.startswith("{") else value.split(";")[0]
        if equals and value.strip() and keys.setdefault(name, value.strip()) != value.strip():
            raise InputError(f"gives {quoted(name)} two values; keep one")
    if not keys:
        raise InputError("is not an ENVI header; give the cube's .hdr file")
    return keys


def write_envi(
    header: Path,
    chunks: Iterable[tuple[Array, Array]],
    bands: Sequence[Band],
    ancillary: Ancillary,
    beside: Mapping[Path, str],
) -> int:
    """Write chunks of counters and counts as big-endian BIL; return the number of frames."""
    if header.suffix.lower() != ".hdr":
        raise InputError(f"{header}: is not a header's name; end it with .hdr")
    with ExitStack() as stack:  # the header is put in place last
        paths = [header, counters_of(header), *beside, header.with_suffix(".img")]
        own, table, *others, data = (stack.enter_context(staged(path)) for path in paths)
        counters = []
        with data.open("wb") as file:
            for numbers, counts in chunks:
                file.write(counts.astype(">u2", order="C").data)
                counters += numbers.tolist()
        names = (re.sub("[{},;=]", " ", one_line(band.name)) for band in bands)
        keys = {"samples": counts.shape[2], "lines": len(counters), "bands": len(bands)} | {
            "header offset": 0,
            "file type": "ENVI Standard",
            "data type": 12,
            "interleave": "bil",
            "byte order": 1,
            **ancillary.header(),
            "wavelength units": "Nanometers",
            "wavelength": "{" + ", ".join(f"{band.centre_nm:.2f}" for band in bands) + "}",
            "band names": "{" + ", ".join(names) + "}",
        }
        own.write_text("ENVI\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()), "utf-8")
        seconds = (np.array(counters) - counters[0]) / (ancillary.frame_rate_hz or 1)
        times = format_times((ancillary.t_tai_s or 0) + seconds, 6)
        rows = ({"counter": c, "time_utc": t} for c, t in zip(counters, times, strict=True))
        table.write_text(csv_text(["counter", "time_utc"], rows), "utf-8")
        for scratch, text in zip(others, beside.values(), strict=True):
            scratch.write_text(text, "utf-8")
    return len(counters)


def _whole(keys: Mapping[str, str], name: str) -> int:
    if name not in keys:
        raise InputError(f"has no {name}; add it")
    if not re.fullmatch(r"[0-9]{1,18}(\.0*)?", keys[name]):
        raise InputError(f"{name} is {quoted(keys[name])}; give a whole number")
    return int(keys[name].split(".")[0])


def _dtype(keys: Mapping[str, str]) -> "np.dtype[np.generic]":
    code = _whole(keys, "data type")
    if code not in _TYPES:
        raise InputError(f"data type is {code}; give one of {listing(_TYPES, 9)}")
    order = 0 if code == 1 else _whole(keys, "byte order")
    if order > 1:
        raise InputError(f"byte order is {order}; give 0 for little-endian or 1 for big-endian")
    return np.dtype("<>"[order] + _TYPES[code])


def _per_band(keys: Mapping[str, str], name: str, count: int) -> tuple[str, ...] | None:
    items = tuple(item.strip() for item in keys.get(name, "").split(",") if item.strip())
    if items and len(items) != count:
        raise InputError(f"{name} lists {len(items)} values for {count} bands; correct it")
    return items or None


def _data_file(header: Path) -> Path:
    names = dict.fromkeys(header.stem + s for each in _SUFFIXES for s in (each, each.upper()))
    found = [path for name in names if (path := header.with_name(name)).is_file()]
    if not found:
        raise InputError(f"has no data file beside it; put it there as {header.stem}.img")
    if not all(path.samefile(found[0]) for path in found):
        raise InputError(f"could describe {listing(p.name for p in found)}; give the data file")
    return found[0]


def _counters(path: Path, frames: int) -> Array:
    counters = read_table(path, ["counter"]).within("counter", 0, 2**32 - 1)
    if len(counters) != frames or (counters % 1).any():
        raise InputError(
            f"{path.name} has {len(counters)} counters for {frames} frames; give a whole number "
            "for each, or remove the file"
        )
    return counters.astype(np.int64)
