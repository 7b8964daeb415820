import numpy as np
import pytest
from spectral.io import envi

from ground.formats.envi import open_envi
from mission import InputError

COUNTS = np.random.default_rng(0).integers(0, 4096, (9, 3, 5))


def saved(folder, interleave="bil", order=0, dtype="i2"):
    """A cube written by Spectral Python."""
    path = folder / "cube.hdr"
    envi.save_image(
        str(path), COUNTS.transpose(0, 2, 1), dtype=dtype, interleave=interleave, byteorder=order
    )
    return path


@pytest.mark.parametrize("interleave", ["bil", "bip", "bsq"])
@pytest.mark.parametrize(("order", "dtype"), [(0, "u2"), (1, "i2"), (1, "f4"), (0, "i4")])
def test_every_layout(tmp_path, interleave, order, dtype):
    cube = open_envi(saved(tmp_path, interleave, order, dtype))
    np.testing.assert_array_equal(cube.read(2, 7), COUNTS[2:7])


def test_a_header_as_others_write_it(tmp_path):
    (tmp_path / "cube.RAW").write_bytes(b"preamble" + COUNTS.astype(">u2").tobytes())
    (path := tmp_path / "cube.hdr").write_text(
        "ENVI\n; a comment = {\nDESCRIPTION = {a = b,\n lines = 3}\nSensor Type =\nSAMPLES = 5\n"
        "Lines   = 9 ; frames\nbands = 3\nHeader Offset = 8\ndata type = 12\nINTERLEAVE = BIL\n"
        "byte order = 1\nwavelength = {0.5,\n 0.6, 0.7,}\n",
        "utf-16",
    )
    cube = open_envi(path)
    np.testing.assert_array_equal(cube.read(0, 9), COUNTS)
    assert cube.wavelengths_nm == (500, 600, 700)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("lines = 9", "lines = 10", "cut short"),
        ("lines = 9", "lines = 99999999999999", "cut short"),
        ("lines = 9", "lines = 4", "longer than 4 lines"),
        ("lines = 9", "lines = -9", "whole number"),
        ("byte order = 0", "", "no byte order"),
        ("data type = 2", "data type = 6", "data type is 6"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, old, new, cause):
    path = saved(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        open_envi(path)
