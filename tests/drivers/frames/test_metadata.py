"""What files declare: the camera and shot, a gamma, a mosaic, and kinds that cannot be read."""

import struct

import numpy as np
import pytest
import tifffile
from PIL import Image

from drivers.errors import DriverInputError
from drivers.frames.dng import write_dng
from drivers.frames.encoding import undo_gamma
from drivers.frames.metadata import with_metadata, wrapped_tags
from drivers.frames.mosaic import as_mosaic, mosaic_caution
from drivers.frames.read import read_frame
from drivers.frames.tiles import parse_tile

GREY = np.full((32, 32), 30000, np.uint16)
RGB_IR = "BGRGGIGIRGBGGIGI"


def tiff(path, data=GREY, *tags, **options):
    tifffile.imwrite(path, data, extratags=tags, metadata=None, **options)
    return read_frame(path)


def exif():
    tags = Image.Exif()
    tags.update({271: "NIKON CORPORATION", 272: "NIKON D5100", 274: 8})
    tags[0x8769] = {33434: 0.004, 33437: 5.6, 34855: 200, 42033: "6012345", 42036: "60.0 mm f/2.8"}
    return tags


def described(frame):
    return frame.camera, frame.orientation, frame.exposure_s, frame.f_number, frame.iso, frame.body_serial, frame.lens


SHOT = ("Nikon D5100", 8, 0.004, 5.6, 200, "6012345", "60.0 mm f/2.8")


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_the_camera_and_shot_are_read_and_nothing_is_turned(tmp_path, suffix):
    Image.new("L", (40, 24), 100).save(path := tmp_path / f"a.{suffix}", exif=exif().tobytes(), dpi=(300, 300))
    frame = read_frame(path)
    assert described(frame) == SHOT
    assert (frame.size, frame.ppi) == ((40, 24), None)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda t: b"\0\0\0\x18ftypcrx \0\0\1\0CMT1" + t,
        lambda t: b"FUJIFILMCCD-RAW Exif\0\0" + t,
        lambda t: b"MMOR" + t[4:],
    ],
    ids=["CR3", "RAF", "ORF"],
)
def test_exif_is_found_in_makers_wrappers(tmp_path, wrap):
    (path := tmp_path / "a.bin").write_bytes(wrap(exif().tobytes()[6:]))
    assert described(with_metadata(tiff(tmp_path / "a.tif"), wrapped_tags(path))) == SHOT


def test_real_raw_files_name_their_cameras(shared):
    canon = read_frame(shared / "data/raws/tinydng_colorchart.dng")
    assert (canon.camera, canon.f_number, canon.ppi) == ("Canon EOS Kiss X4", None, None)
    assert read_frame(shared / "data/raws/imageio_Nikon_uncompressed.nef").camera == "Nikon COOLSCAN IV ED"
    turned = read_frame(shared / "cases/captures/orientation_6.dng")
    assert (turned.orientation, turned.f_number, turned.size) == (6, 5.6, (176, 128))


def test_a_resolution_counts_unless_it_is_a_placeholder(tmp_path):
    assert tiff(tmp_path / "a.tif", resolution=(600, 1200), resolutionunit=2).ppi == (600, 1200)
    assert tiff(tmp_path / "a.tif", resolution=(100, 100), resolutionunit=3).ppi == (254, 254)
    assert tiff(tmp_path / "a.tif", resolution=(72, 72), resolutionunit=2).ppi is None
    assert tiff(tmp_path / "a.tif").ppi is None
    Image.fromarray(GREY).save(tmp_path / "a.png", dpi=(400, 400))
    assert read_frame(tmp_path / "a.png").ppi == (400, 400)


def table_profile(curve, kind=b"scnr"):
    """An ICC profile with nothing but a table, whose input curves are `curve`."""
    corners = np.array(list(np.ndindex(2, 2, 2))) @ [[0.44, 0.22, 0.01], [0.38, 0.72, 0.1], [0.14, 0.06, 0.71]]
    parts = np.tile(curve(np.linspace(0, 1, 256)), 3) * 65535, corners.ravel() * 32768, [0, 65535] * 3
    table = b"mft2\0\0\0\0\3\3\2\0" + (65536 * np.eye(3)).astype(">i4").tobytes() + struct.pack(">HH", 256, 2)
    table += np.concatenate(parts).round().astype(">u2").tobytes()
    header = struct.pack(">I4xI4s4s4s12x4s", 144 + len(table), 0x02200000, kind, b"RGB ", b"XYZ ", b"acsp")
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize(
    ("curve", "kind", "linear", "gamma"),
    [
        (lambda v: v**1.8, b"scnr", False, 1.8),
        (lambda v: v**1.8, b"spac", False, None),
        (lambda v: ((v + 0.16) / 1.16) ** 3, b"scnr", False, None),
        (lambda v: np.clip(2.5 * v - 0.01, 0, 1), b"scnr", True, None),
    ],
    ids=["power", "a rendering", "no power", "linear with flare and headroom"],
)
def test_a_profile_that_is_only_a_table_declares_its_gamma(tmp_path, curve, kind, linear, gamma):
    data = np.dstack([GREY] * 3)
    data[0, 0] = 65535
    frame = tiff(tmp_path / "a.tif", data, iccprofile=table_profile(curve, kind))
    assert (frame.linear, frame.gamma) == (linear, gamma)
    pixels = undo_gamma(frame).region()
    assert np.median(pixels.values[1]) == pytest.approx(65535 * (30000 / 65535) ** (gamma or 1), rel=1e-5)
    assert pixels.clipped[1] == 1 / GREY.size


def test_a_profile_from_argyll_gives_the_gamma_of_its_scan(shared):
    frame = read_frame(shared / "cases/captures/gamma_in_lut_profile/scan.tif")
    assert not frame.linear
    assert frame.gamma == pytest.approx(2.2, abs=0.02)


@pytest.mark.parametrize("gamma", [1.0, 2.2])
def test_tags_declare_a_gamma(tmp_path, gamma):
    curve = (np.linspace(0, 1, 65536) ** gamma * 65535).astype(np.uint16)
    for tag in ((301, "H", curve.size, curve), (42240, "2I", 1, (round(10 * gamma), 10))):
        frame = tiff(tmp_path / "a.tif", GREY, tag)
        assert frame.linear == (gamma == 1)
        assert f"gamma of {gamma:.2f}" in frame.encoding


def lit(pattern):
    tile = parse_tile(pattern)
    return np.tile(1000 * (tile.layout + 1), np.floor_divide(48, tile.layout.shape)).astype(np.uint16)


@pytest.mark.parametrize(
    ("pattern", "channels"),
    [
        ("rgib", "R G B IR"),
        (RGB_IR, "R G B IR"),
        ("RC/CB/CC", "R B C"),
        ("850,450/650,550", "450 550 650 850"),
        ("3x2", "C1 C2 C3 C4 C5 C6"),
    ],
)
def test_any_tile_is_read_from_a_grey_image_and_kept_by_a_dng(tmp_path, pattern, channels):
    levels = {"black_level": 0, "white_level": 16383, "exposure_s": 0.01}
    write_dng(tmp_path / "a.dng", lit(pattern), pattern=pattern, model="Any", simulated=True, **levels)
    for frame in (tiff(tmp_path / "a.tif", lit(pattern)), read_frame(tmp_path / "a.dng")):
        frame = as_mosaic(frame, pattern)
        assert frame.channels == tuple(channels.split())
        assert [set(each) for each in frame.region().values] == [{1000 * (n + 1)} for n in range(len(frame.channels))]
        assert mosaic_caution(frame) is None
    assert read_frame(tmp_path / "a.dng").channels == frame.channels


@pytest.mark.parametrize("pattern", ["", "RGBG", "RGB", "RGB-IR", "RG/B", "RRRR", "R,/G,B", "99x99", "0x0", "XYZW"])
def test_a_slip_is_no_tile(pattern):
    with pytest.raises(DriverInputError, match="Unknown mosaic"):
        parse_tile(pattern)


def test_a_raw_file_that_calls_infrared_white_can_be_told(tmp_path):
    tags = (50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 6, 2))
    frame = tiff(tmp_path / "a.dng", lit("RGIB"), *tags, photometric=32803)
    assert frame.channels == ("R", "G", "B", "W")
    assert as_mosaic(frame, "RGIB").channels == ("R", "G", "B", "IR")


@pytest.mark.parametrize("photometric", [1, 32803])
def test_a_tiff_that_states_its_mosaic_is_not_grey(tmp_path, photometric):
    tags = (33421, "H", 2, (2, 2)), (33422, "B", 4, (1, 2, 0, 1))
    for frame in (
        tiff(tmp_path / "a.tif", lit("GBRG"), *tags, photometric=photometric),
        tiff(tmp_path / "b.tif", lit("GBRG"), description="PixelFormat=BayerGB12"),
    ):
        assert [set(each) for each in frame.region().values] == [{1000}, {2000}, {3000}]


def test_a_mosaic_is_suspected_even_if_green_lies_midway_but_lines_are_not(tmp_path):
    assert "--mosaic" in mosaic_caution(tiff(tmp_path / "a.tif", lit("RGGB")))
    assert mosaic_caution(tiff(tmp_path / "a.tif", lit("RG/RG"))) is None


def test_a_fourth_sample_is_infrared_unless_it_is_blank(tmp_path):
    data = np.random.default_rng(0).integers(1000, 2000, (32, 32, 4), dtype=np.uint16)
    options = {"photometric": "rgb", "extrasamples": [0]}
    assert tiff(tmp_path / "a.tif", data, **options).channels == ("R", "G", "B", "IR")
    data[..., 3] = 65535
    assert tiff(tmp_path / "a.tif", data, **options).channels == ("R", "G", "B")


def test_a_kind_that_cannot_be_read_is_not_called_damaged(tmp_path, shared):
    (tmp_path / "a.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(100))
    for path, kind in ((shared / "cases/captures/unsupported_compression.gpr", "VC-5"), (tmp_path / "a.heic", "HEIF")):
        with pytest.raises(DriverInputError, match=f"{kind}.*Convert it") as caught:
            read_frame(path)
        assert "damaged" not in str(caught.value)
