import struct

import cv2
import numpy as np
import pytest
import rawpy
import tifffile
from astropy.io import fits

from drivers.errors import DriverInputError
from drivers.frames.dng import write_dng
from drivers.frames.mosaic import as_mosaic
from drivers.frames.read import read_frame

X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
QUAD = "RRGGRRGGGGBBGGBB"
SIGNAL = {"R": 1000, "G": 2000, "B": 3000, "W": 3500}


def mosaic(pattern, shape=(48, 60)):
    side = round(len(pattern) ** 0.5)
    tile = np.array([SIGNAL[letter] for letter in pattern], dtype=np.uint16).reshape(side, side)
    return np.tile(tile, (shape[0] // side, shape[1] // side))


def dng(path, data, *tags, pattern="RGGB", white=4095, **options):
    basics = [(50706, "B", 4, (1, 4, 0, 0)), (50717, "I", np.size(white), white)]
    if data.ndim == 2:
        side = round(len(pattern) ** 0.5)
        basics += [(33421, "H", 2, (side, side)), (33422, "B", side**2, tuple(map("RGBCMYW".index, pattern)))]
    else:
        options.setdefault("planarconfig", "contig")
    tifffile.imwrite(path, data, photometric=32803 if data.ndim == 2 else 34892, extratags=[*basics, *tags], **options)
    return path


def opcode(stage, kind, parameters, optional=False):
    content = struct.pack(">5I", 1, kind, 0x01030000, optional, len(parameters)) + parameters
    return {1: 51008, 2: 51009, 3: 51022}[stage], 7, len(content), content


def levels(frame):
    return [set(values.round(3)) for values in frame.region().values]


@pytest.mark.parametrize("pattern", [X_TRANS, QUAD, "GBRG"])
@pytest.mark.parametrize(("top", "left"), [(0, 8), (13, 7), (20, 29)])
def test_any_mosaic_counts_from_the_active_area(tmp_path, pattern, top, left):
    data = np.pad(mosaic(pattern), ((top, 0), (left, 0)))
    path = dng(tmp_path / "a.dng", data, (50829, "I", 4, (top, left, *data.shape)), pattern=pattern)
    assert levels(read_frame(path)) == [{1000}, {2000}, {3000}]


def test_a_white_pixel_is_a_channel_of_its_own(tmp_path):
    frame = read_frame(dng(tmp_path / "a.dng", mosaic("RGWB"), (50710, "B", 4, (0, 1, 2, 6)), pattern="RGWB"))
    assert (frame.channels, levels(frame)) == (tuple("RGBW"), [{1000}, {2000}, {3000}, {3500}])


@pytest.mark.parametrize(("top", "left"), [(0, 0), (12, 18), (21, 8)])
def test_an_x_trans_raf_with_wide_margins(tmp_path, top, left):
    data = mosaic(X_TRANS, (120, 144))
    entries = {
        0x100: struct.pack(">2H", *data.shape),
        0x110: struct.pack(">2H", top, left),
        0x121: struct.pack(">2H", 120 - 2 * top, 144 - 2 * left),
        0x130: b"\x0c\x0c",
        0x131: bytes(map("RGB".index, X_TRANS[::-1])),
    }
    directory = struct.pack(">I", len(entries)) + b"".join(
        struct.pack(">2H", tag, len(body)) + body for tag, body in entries.items()
    )

    def ifd(*tags):
        return struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)

    names = b"\xff\xd8" + bytes(10) + b"II*\0\x08\0\0\0" + ifd((271, 2, 9, 38), (272, 2, 5, 47)) + b"FUJIFILM\0X-T1\0"
    sizes = {0xF001: 144, 0xF002: 120, 0xF003: 14, 0xF007: 512, 0xF008: data.nbytes}
    raw = b"II*\0\x08\0\0\0" + ifd((0xF000, 13, 1, 26)) + ifd(*((tag, 4, 1, value) for tag, value in sizes.items()))
    head = b"FUJIFILMCCD-RAW 0201".ljust(84, b"\0") + struct.pack(
        ">6I", 256, len(names), 512, len(directory), 1024, 512 + data.nbytes
    )
    parts = head.ljust(256, b"\0"), names.ljust(256, b"\0"), directory.ljust(512, b"\0"), raw.ljust(512, b"\0")
    (tmp_path / "a.raf").write_bytes(b"".join(parts) + data.astype("<u2").tobytes())
    frame = read_frame(tmp_path / "a.raf")
    assert frame.size[1] <= 120 - top
    assert [set(values + frame.black_level.mean()) for values in frame.region().values] == [{1000}, {2000}, {3000}]


def test_rows_and_columns_have_their_own_black_level(tmp_path):
    rows, columns = np.arange(48) - 20, np.arange(60) % 7
    data = np.pad(mosaic("RGGB") + 100 + rows[:, None] + columns, ((3, 0), (5, 0))).astype(np.uint16)
    deltas = [
        (tag, "2i", len(each), np.column_stack([each, 0 * each + 1]).ravel().tolist())
        for tag, each in ((50716, rows), (50715, columns))
    ]
    frame = read_frame(dng(tmp_path / "a.dng", data, (50714, "I", 1, 100), (50829, "I", 4, (3, 5, 51, 65)), *deltas))
    assert levels(frame) == [{1000}, {2000}, {3000}]
    assert set(frame.polygon(np.array([[9.0, 3], [40, 9], [20, 41]])).values[2].round(3)) == {3000}


@pytest.mark.parametrize("options", [{}, {"compression": 8, "predictor": 3, "tile": (16, 16)}])
def test_floating_point_keeps_its_units_and_negative_values(tmp_path, options):
    data = (mosaic("RGGB") / 4000 - 0.25).astype(np.float32)
    frame = read_frame(dng(tmp_path / "a.dng", data, (50714, "2I", 1, (1, 16)), white=1, **options))
    assert [set(values) for values in frame.region().values] == [{-1 / 16}, {3 / 16}, {7 / 16}]
    assert frame.full_scale == 15 / 16


@pytest.mark.parametrize("planar", [False, True])
def test_each_plane_clips_at_its_own_white_level(tmp_path, planar):
    data = np.full((30, 40, 3), 3000, dtype=np.uint16)
    options = {"planarconfig": "separate"} if planar else {}
    path = dng(tmp_path / "a.dng", np.moveaxis(data, 2, 0) if planar else data, white=(4095, 3000, 3500), **options)
    assert read_frame(path).region().clipped.tolist() == [0, 1, 0]


def test_a_tone_curve_acts_between_black_and_white(tmp_path):
    square = opcode(2, 8, struct.pack(">9I3d", 0, 0, 48, 60, 0, 1, 1, 1, 2, 0, 0, 1))
    frame = read_frame(dng(tmp_path / "a.dng", mosaic("RGGB"), (50714, "I", 1, 1000), square, white=3000))
    assert levels(frame) == [{0}, {16384}, {65535}]
    assert frame.region().clipped.tolist() == [0, 0, 1]


def test_a_coarse_table_gets_a_caution_and_clips_at_its_end(tmp_path):
    table = (50712, "H", 256, (np.arange(256) ** 2 // 17).tolist())
    frame = read_frame(dng(tmp_path / "a.dng", mosaic("RGGB") // 10, table))
    assert "lossy tone curve" in frame.cautions[0]
    assert frame.region().clipped.tolist() == [0, 0, 1]
    assert read_frame(dng(tmp_path / "a.dng", mosaic("RGGB"), (50712, "H", 4096, list(range(4096))))).cautions == ()


@pytest.mark.parametrize(
    ("tag", "message"),
    [
        ((50711, "H", 1, 2), "staggered"),
        ((50975, "H", 1, 2), "rows are interleaved"),
        (opcode(2, 10, bytes(40)), "DeltaPerRow"),
        (opcode(1, 7, bytes(40)), "MapTable of OpcodeList1"),
        (opcode(2, 8, bytes(9)), "damaged"),
        ((50714, "I", 3, (1, 2, 3)), "damaged"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_by_name(tmp_path, tag, message):
    with pytest.raises(DriverInputError, match=message):
        read_frame(dng(tmp_path / "a.dng", mosaic("RGGB"), tag))


def test_a_raw_converter_renders_a_written_dng_neutral(tmp_path):
    matrix = np.array([[0.8, -0.2, -0.1], [-0.4, 1.2, 0.2], [-0.1, 0.2, 0.7]])
    settings = {"black_level": 0, "white_level": 16383, "exposure_s": 0.01, "model": "T", "simulated": True}
    write_dng(tmp_path / "a.dng", mosaic("RGGB"), pattern="RGGB", xyz_to_camera=matrix, neutral=(1, 2, 3), **settings)
    with rawpy.imread(str(tmp_path / "a.dng")) as raw:
        pixel = raw.postprocess(use_camera_wb=True)[20, 20]
        assert np.ptp(pixel) <= 1
        assert pixel.min() > 100
        assert 1 / np.array(raw.daylight_whitebalance[:3]) == pytest.approx(
            matrix @ (0.9505, 1, 1.089) / 1.0376, rel=0.01
        )


@pytest.mark.parametrize(
    ("stored", "cards"),
    [
        ("RGGB", {}),
        ("GBRG", {"ROWORDER": "BOTTOM-UP"}),
        ("GRBG", {"XBAYROFF": 1}),
        ("BGGR", {"XBAYROFF": 1, "YBAYROFF": 1}),
    ],
)
def test_a_fits_mosaic_is_as_its_header_states(tmp_path, stored, cards):
    fits.writeto(tmp_path / "a.fits", mosaic(stored), fits.Header({"BAYERPAT": "RGGB", "EXPTIME": 0.5} | cards))
    frame = read_frame(tmp_path / "a.fits")
    assert (levels(frame), frame.exposure_s, frame.white_level) == ([{1000}, {2000}, {3000}], 0.5, 65535)
    assert levels(as_mosaic(frame, stored[::-1]))[0] == {3000}


def test_fits_colour_compressed_stacked_and_cut_off(tmp_path):
    cube, path = np.random.default_rng(0).integers(0, 60000, (3, 40, 50), dtype=np.uint16), tmp_path / "a.fits"
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(cube)]).writeto(path)
    assert np.array_equal(read_frame(path).data, np.moveaxis(cube, 0, 2))
    fits.writeto(path, cube[:2], overwrite=True)
    with pytest.raises(DriverInputError, match="holds 2 images"):
        read_frame(path)
    fits.writeto(path, cube, overwrite=True)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(DriverInputError, match="damaged or incomplete"):
        read_frame(path)


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(0)
    return rng.normal(cv2.resize(rng.uniform(0.1, 1, (9, 12)), (200, 144)) * mosaic("RGGB", (144, 200)), 8).astype(
        np.uint16
    )


@pytest.mark.parametrize("name", ["a.raw", "a_200x144.raw"])
@pytest.mark.parametrize("dtype", ["<u2", ">u2", "u1"])
def test_a_headerless_dump_is_grey_until_its_order_is_named(tmp_path, scene, name, dtype):
    data = scene // 16 if dtype == "u1" else scene
    data.astype(dtype).tofile(tmp_path / name)
    frame = read_frame(tmp_path / name)
    assert np.array_equal(frame.data[..., 0], data)
    assert (frame.channels, len(frame.cautions)) == (("Y",), name == "a.raw")


def test_a_dump_that_is_packed_or_of_unknown_size_is_refused(tmp_path, scene):
    a, b = scene.reshape(-1, 2).T
    np.column_stack([a >> 4, b >> 4, (a & 15) | (b & 15) << 4]).astype(np.uint8).tofile(tmp_path / "a.raw")
    with pytest.raises(DriverInputError, match="Packed"):
        read_frame(tmp_path / "a.raw")
    np.random.default_rng(0).integers(90, 110, scene.shape, dtype=np.uint16).tofile(tmp_path / "a.raw")
    with pytest.raises(DriverInputError, match="width and height in its name"):
        read_frame(tmp_path / "a.raw")


@pytest.mark.parametrize("content", [b"P5 2 1 100\n\x20\x64", b"P2\n# made up\n2 1\n100\n32 100\n"])
def test_a_pgm_has_the_white_level_that_it_states(tmp_path, content):
    (tmp_path / "a.pgm").write_bytes(content)
    pixels = read_frame(tmp_path / "a.pgm").region()
    assert (pixels.values[0].tolist(), pixels.full_scale, pixels.clipped[0]) == ([32, 100], 100, 0.5)


@pytest.mark.parametrize("pattern", ["RGGB", X_TRANS])
@pytest.mark.parametrize(("ceilings", "scatter"), [((9e9,) * 3, 0), ((9e9, 13000, 12000), 0), ((9e9, 12000, 12000), 8)])
def test_clipping_per_channel_under_hot_pixels_and_in_a_noisy_plateau(tmp_path, pattern, ceilings, scatter):
    rng, channel = np.random.default_rng(0), mosaic(pattern, (240, 360)) // 1000 - 1
    light = np.kron([[0.05, 0.3, 0.5], [0.2, 0.65, 1]], np.ones((120, 120))) * np.array([9000, 15000, 14000])[channel]
    data = np.minimum(rng.normal(light, np.sqrt(light / 2)), rng.normal(np.array(ceilings)[channel], scatter))
    data.flat[::9001] = 15900
    frame = read_frame(dng(tmp_path / "a.dng", data.astype(np.uint16), pattern=pattern, white=16383))
    assert frame.region().clipped == pytest.approx([(ceiling < 9e9) / 6 for ceiling in ceilings], abs=0.002)


def _opencv_runs_out(*_):
    cv2.resize(np.zeros((2, 2, 4)), (2**30, 2**24))


def _raiser(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("name", "library", "function", "failure"),
    [
        ("a.png", cv2, "imdecode", _opencv_runs_out),
        ("a.dng", rawpy, "imread", _raiser(rawpy.LibRawUnsufficientMemoryError(b"Unsufficient memory"))),
        ("a.tif", tifffile.TiffPage, "asarray", _raiser(MemoryError())),
        ("a.tif", tifffile.TiffPage, "asarray", _raiser(RuntimeError("can't start new thread"))),
    ],
)
def test_a_librarys_lack_of_memory_is_no_damaged_file(tmp_path, monkeypatch, name, library, function, failure):
    dng(tmp_path / name, mosaic("RGGB")) if name == "a.dng" else cv2.imwrite(str(tmp_path / name), mosaic("RGGB"))
    monkeypatch.setattr(library, function, failure)
    with pytest.raises(MemoryError):
        read_frame(tmp_path / name)


def test_exifs_pattern_does_not_replace_the_dngs(tmp_path):
    path = dng(tmp_path / "a.dng", mosaic("RGGB"), (34664, "I", 1, 0))
    content = path.read_bytes()
    exif = struct.pack("<HHHIII", 1, 41730, 7, 8, len(content) + 18, 0) + bytes([2, 0, 2, 0, 0, 1, 1, 2])
    entry = struct.pack("<HHII", 34665, 4, 1, len(content))
    path.write_bytes(content.replace(struct.pack("<HHII", 34664, 4, 1, 0), entry) + exif)
    assert levels(read_frame(path)) == [{1000}, {2000}, {3000}]
