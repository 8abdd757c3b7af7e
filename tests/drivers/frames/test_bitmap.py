import struct
import zlib
from contextlib import suppress

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DriverInputError
from drivers.frames.read import read_frame

RGB = np.random.default_rng(0).integers(0, 65536, (24, 32, 3), dtype=np.uint16)


def png(path, data, *chunks):
    content = cv2.imencode(".png", data)[1].tobytes()
    extra = b"".join(struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body)) for body in chunks)
    path.write_bytes(content[:33] + extra + content[33:])
    return path


def profile(curve):
    return bytes(128) + struct.pack(">I4sII", 1, b"gTRC", 144, len(curve)) + curve


WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, RGB),
    "zip.tif": lambda path: tifffile.imwrite(path, RGB, compression="zlib", byteorder=">"),
    "planar.tif": lambda path: tifffile.imwrite(path, np.moveaxis(RGB, 2, 0), photometric="rgb", planarconfig=2),
    "alpha.tif": lambda path: tifffile.imwrite(path, RGB[..., [0, 1, 2, 0]], photometric="rgb", extrasamples=[2]),
    "lzw.tif": lambda path: cv2.imwrite(str(path), RGB[..., ::-1], [cv2.IMWRITE_TIFF_COMPRESSION, 5]),
    "plain.png": lambda path: png(path, RGB[..., ::-1]),
    "alpha.png": lambda path: png(path, RGB[..., [2, 1, 0, 0]]),
    "misnamed.jpg": lambda path: png(path, RGB[..., ::-1]),
    "plain.ppm": lambda path: cv2.imwrite(str(path), RGB[..., ::-1]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_sixteen_bit_files_read_exactly_with_red_first(tmp_path, name):
    WRITERS[name](tmp_path / name)
    frame = read_frame(tmp_path / name)
    assert np.array_equal(frame.data, RGB)
    assert (frame.channels, frame.white_level, frame.linear) == (("R", "G", "B"), 65535, True)


def test_any_number_of_channels_is_kept(tmp_path):
    assert read_frame(png(tmp_path / "a.png", RGB[..., 0])).channels == ("Y",)
    tifffile.imwrite(tmp_path / "a.tif", np.dstack([RGB, RGB]), photometric="minisblack", planarconfig="contig")
    assert read_frame(tmp_path / "a.tif").channels == ("C1", "C2", "C3", "C4", "C5", "C6")


def test_an_inverted_tiff_is_put_right(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", 65535 - RGB[..., 0], photometric="miniswhite")
    assert np.array_equal(read_frame(tmp_path / "a.tif").data, RGB[..., :1])


@pytest.mark.parametrize(
    ("depth", "chunks", "linear"),
    [
        (np.uint8, [], False),
        (np.uint8, [b"gAMA" + struct.pack(">I", 100000)], True),
        (np.uint16, [b"gAMA" + struct.pack(">I", 45455)], False),
        (np.uint16, [b"sRGB\0"], False),
        (np.uint16, [b"cICP\x01\x0d\0\x01"], False),
    ],
)
def test_a_png_is_linear_as_it_declares(tmp_path, depth, chunks, linear):
    assert read_frame(png(tmp_path / "a.png", RGB.astype(depth), *chunks)).linear is linear


@pytest.mark.parametrize(
    ("curve", "linear"),
    [
        (struct.pack(">4sII", b"curv", 0, 0), True),
        (struct.pack(">4sIIH", b"curv", 0, 1, 563), False),
        (struct.pack(">4sII3H", b"curv", 0, 3, 0, 32768, 65535), True),
        (struct.pack(">4sII3H", b"curv", 0, 3, 0, 14000, 65535), False),
        (struct.pack(">4sIIi", b"para", 0, 0, 65536), True),
        (struct.pack(">4sIIi", b"para", 0, 3 << 16, 157286), False),
    ],
)
def test_a_tiff_is_linear_as_its_profile_says(tmp_path, curve, linear):
    tifffile.imwrite(tmp_path / "a.tif", RGB.astype(np.uint8) if linear else RGB, iccprofile=profile(curve))
    assert read_frame(tmp_path / "a.tif").linear is linear


def test_twelve_bits_saved_in_sixteen_still_show_clipping(tmp_path):
    data = np.minimum(RGB[..., 0] // 8, 4095)
    assert read_frame(png(tmp_path / "a.png", data)).region().clipped == pytest.approx([np.mean(data == 4095)])


def test_floating_point_keeps_negative_values_and_refuses_nan(tmp_path):
    data = (RGB / 65535 - 0.1).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="rgb", extratags=[(33434, "2I", 1, (1, 80))])
    frame = read_frame(tmp_path / "a.tif")
    assert (frame.region().values[0].min(), frame.exposure_s, frame.full_scale) == (data[..., 0].min(), 0.0125, 1)
    data[3, 7, 1] = np.nan
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="rgb")
    with pytest.raises(DriverInputError, match="x=7, y=3"):
        read_frame(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: None, "Cannot read"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_text("wavelength,R"), "not an image"),
        (lambda path: tifffile.imwrite(path, np.zeros((5, 8, 8), np.uint16)), "holds 5 images"),
        (lambda path: tifffile.imwrite(path, RGB[..., [0, 1, 2, 0]], photometric="separated"), "SEPARATED"),
        (lambda path: path.write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 10**6, 10**6)), "limit"),
    ],
)
def test_what_is_no_frame_is_refused_with_its_cause(tmp_path, write, message):
    write(tmp_path / "a.tif")
    with pytest.raises(DriverInputError, match=message):
        read_frame(tmp_path / "a.tif")


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".bmp"])
def test_a_cut_off_file_is_refused(tmp_path, suffix):
    content = cv2.imencode(suffix, RGB.astype(np.uint8))[1].tobytes()
    (tmp_path / f"a{suffix}").write_bytes(content[: len(content) * 4 // 5])
    with pytest.raises(DriverInputError, match="damaged or incomplete"):
        read_frame(tmp_path / f"a{suffix}")


@given(
    st.sampled_from(["plain.tif", "lzw.tif", "plain.png"]), st.integers(-200, 250), st.binary(min_size=1, max_size=4)
)
def test_a_damaged_header_gives_a_usable_frame_or_a_refusal(tmp_path, name, start, damage):
    WRITERS[name](tmp_path / name)
    content = bytearray((tmp_path / name).read_bytes())
    start %= len(content)
    content[start : start + len(damage)] = damage
    (tmp_path / name).write_bytes(content)
    with suppress(DriverInputError):
        frame = read_frame(tmp_path / name)
        assert frame.data.shape[2] == len(frame.channels)
        assert frame.full_scale > 0
