"""Reading a text file however it was saved."""

import codecs
import hashlib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mission.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of spaces and minus signs.
_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\u00a0": " ",
    "\u2007": " ",
    "\u202f": " ",
    "\u2212": "-",
    "\u200b": "",
    "\ufeff": "",
    "\x1a": "",
}


@dataclass(frozen=True)
class Source:
    """An input file, as results record it."""

    name: str
    sha256: str

    @property
    def comment(self) -> str:
        """For the head of a file that was made from it."""
        return f"Input: {self.name} SHA-256 {self.sha256}"


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file name or line number in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        text = str(error)
        raise type(error)(
            text if place == "" or text.startswith(f"{place}: ") else f"{place}: {text}"
        ) from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read a file into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be read ({reason}); give a readable file") from None


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> tuple[str, Source]:
    """A file's text with plain spaces and line ends, and its name and hash."""
    with reading(path), path.open("rb") as file:
        size = path.stat().st_size  # 0 for a pipe
        data = b"" if size > max_bytes else file.read(size or max_bytes + 1)
        if max(len(data), size) > max_bytes:
            raise InputError(
                f"{path}: is larger than the limit of {max_bytes // 2**20} MiB for such a file; "
                "check the path, or split the file"
            )
    with naming(path):
        return decode(data), Source(path.name, hashlib.sha256(data).hexdigest())


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a mark, or from Windows-1252."""
    try:
        text = _decoded(data).rstrip("\0")
    except UnicodeDecodeError:
        raise InputError("is not text in Unicode or Windows-1252; save it as UTF-8 text") from None
    if "\0" in text:
        raise InputError("is not a text file; save it as plain UTF-8 text")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    if not text.strip():
        raise InputError("is empty; check that it was saved or copied whole")
    return unicodedata.normalize("NFC", text)


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def first_bytes(path: Path, count: int) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(count)


def source_of(path: Path) -> Source:
    """The name and hash of a file of any size."""
    with reading(path), path.open("rb") as file:
        return Source(path.name, hashlib.file_digest(file, "sha256").hexdigest())
