import numpy as np
import pytest
import rawpy
import tifffile

from drivers.errors import DriverInputError
from drivers.frames.dng import write_dng
from drivers.frames.read import read_frame

X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
SIGNAL = {"R": 1000, "G": 2000, "B": 3000}


def mosaic(pattern, shape=(48, 60)):
    side = round(len(pattern) ** 0.5)
    tile = np.array([SIGNAL[letter] for letter in pattern], dtype=np.uint16).reshape(side, side)
    return np.tile(tile, (shape[0] // side, shape[1] // side))


def save(path, data, pattern="RGGB", **changes):
    settings = {"black_level": 64, "white_level": 4095, "exposure_s": 0.0125, "model": "Test", "simulated": False}
    write_dng(path, data, pattern=pattern, **settings | changes)
    return path


def save_with_tags(path, data, *tags, pattern="RGGB"):
    side = round(len(pattern) ** 0.5)
    colours = tuple("RGB".index(letter) for letter in pattern)
    basics = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (side, side)), (33422, "B", side**2, colours)]
    tifffile.imwrite(path, data, photometric=32803, extratags=[*basics, (50717, "I", 1, 4095), *tags])
    return path


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG", X_TRANS])
def test_each_channel_gets_its_own_samples_wherever_a_region_starts(tmp_path, pattern):
    frame = read_frame(save(tmp_path / "a.dng", mosaic(pattern) + 64, pattern))
    assert frame.channels == ("R", "G", "B")
    for start in range(6):
        pixels = frame.region((start / 60, (5 - start) / 48, 0.9, 0.9))
        assert [set(values) for values in pixels.values] == [{1000}, {2000}, {3000}]
    assert sum(values.size for values in frame.region().values) == 48 * 60


@pytest.mark.parametrize("pattern", ["RGGB", None])
@pytest.mark.parametrize("simulated", [True, False])
def test_a_written_dng_reads_back_with_its_metadata(tmp_path, pattern, simulated):
    data = np.random.default_rng(0).integers(0, 4096, (30, 40), dtype=np.uint16)
    frame = read_frame(save(tmp_path / "é.dng", data, pattern, simulated=simulated, exposure_s=1.7e-5))
    assert np.array_equal(frame.data.squeeze(), data)
    assert len(frame.channels) == (3 if pattern else 1)
    assert (frame.simulated, frame.linear, frame.full_scale) == (simulated, True, 4031)
    assert frame.exposure_s == pytest.approx(1.7e-5, rel=1e-9)
    assert min(values.min() for values in frame.region().values) == int(data.min()) - 64 < 0


@pytest.mark.parametrize("pattern", ["GBRG", X_TRANS])
def test_black_level_is_per_position_and_keeps_its_fraction(tmp_path, pattern):
    black = np.array([[100, 110], [120, 130]], dtype=np.uint16)
    ratios = tuple(term for level in black.ravel().tolist() for term in (4 * level + 1, 4))
    data = mosaic(pattern) + np.tile(black, (24, 30))
    path = save_with_tags(tmp_path / "a.dng", data, (50713, "H", 2, (2, 2)), (50714, "2I", 4, ratios), pattern=pattern)
    assert [set(values) for values in read_frame(path).region().values] == [{999.75}, {1999.75}, {2999.75}]


@pytest.mark.parametrize("pattern", ["RGGB", X_TRANS])
@pytest.mark.parametrize(("top", "left"), [(2, 4), (3, 5), (0, 1)])
def test_the_masked_border_is_left_out_and_does_not_shift_the_pattern(tmp_path, pattern, top, left):
    data = np.pad(mosaic(pattern), ((top, 0), (left, 0)))
    path = save_with_tags(tmp_path / "a.dng", data, (50829, "I", 4, (top, left, *data.shape)), pattern=pattern)
    assert [set(values) for values in read_frame(path).region().values] == [{1000}, {2000}, {3000}]


def test_stacked_data_has_every_channel_at_every_pixel(tmp_path):
    data = np.full((30, 40, 3), (1010, 2020, 3030), dtype=np.uint16)
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50714, "I", 3, (10, 20, 30)), (50717, "I", 3, (4095,) * 3)]
    tifffile.imwrite(tmp_path / "a.dng", data, photometric=34892, planarconfig="contig", extratags=tags)
    pixels = read_frame(tmp_path / "a.dng").region()
    assert [(values.size, set(values)) for values in pixels.values] == [(1200, {1000}), (1200, {2000}), (1200, {3000})]


@pytest.mark.parametrize("ceiling", [4095, 3700])
def test_clipping_is_seen_at_the_white_level_or_where_samples_pile_up_below_it(tmp_path, ceiling):
    data = np.random.default_rng(0).normal(mosaic("RGGB"), 30)
    data[1:24:2, 1::2] = ceiling
    assert read_frame(save(tmp_path / "a.dng", data.astype(np.uint16))).region().clipped.tolist() == [0, 0, 0.5]


@pytest.mark.parametrize("noise", [0, 0.7, 30])
def test_a_bright_even_frame_is_not_taken_for_clipped(tmp_path, noise):
    data = np.random.default_rng(0).normal(mosaic("RGGB", (300, 400)), noise).round()
    assert not read_frame(save(tmp_path / "a.dng", data.astype(np.uint16))).region().clipped.any()


def test_a_polygon_holds_exactly_the_pixels_within_it(tmp_path):
    data = np.arange(48 * 60, dtype=np.uint16).reshape(48, 60)
    frame = read_frame(save(tmp_path / "a.dng", data, black_level=0))
    diamond = np.array([[5.0, 9.5], [15.5, 20.0], [5.0, 30.5], [-5.5, 20.0]])  # Partly outside.
    y, x = np.indices(data.shape)
    expected = data[np.abs(x - 5) + np.abs(y - 20) <= 10].tolist()
    for outline in (diamond, diamond[::-1]):
        assert sorted(np.concatenate(frame.polygon(outline).values)) == expected


def test_areas_without_samples_are_refused(tmp_path):
    frame = read_frame(save(tmp_path / "a.dng", mosaic("RGGB")))
    with pytest.raises(DriverInputError, match="fractions of the frame"):
        frame.region((0.6, 0.2, 0.4, 0.8))
    with pytest.raises(DriverInputError, match="holds no"):
        frame.region((0.5, 0.5, 0.51, 0.51))
    with pytest.raises(DriverInputError, match="holds no"):
        frame.polygon(np.array([[-9.0, -9.0], [-5.0, -9.0], [-5.0, -5.0]]))


def test_a_raw_file_is_known_by_content(tmp_path):
    assert read_frame(save(tmp_path / "a.tif", mosaic("RGGB"))).layout.tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.99])
def test_a_cut_off_raw_file_is_refused(tmp_path, kept):
    path = save(tmp_path / "a.dng", mosaic("RGGB"))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(DriverInputError, match=r"a\.dng"):
        read_frame(path)


@pytest.mark.parametrize(
    ("name", "shape", "black", "white"),
    [
        ("tinydng_colorchart.dng", (1156, 1734), 2056, 15000),
        ("imageio_Blackmagic.dng", (2176, 4128), 512, 65535),
        ("imageio_Nikon_uncompressed.nef", (593, 869, 3), 0, 65535),
    ],
)
def test_real_raw_files_load(shared, name, shape, black, white):
    frame = read_frame(shared / "data/raws" / name)
    assert (frame.data.shape, frame.channels, frame.white_level) == (shape, ("R", "G", "B"), white)
    assert (frame.black_level == black).all()
    assert frame.data.max() <= white
    assert frame.exposure_s is None  # LibRaw makes 1 s of the Canon file's empty field.


def test_channels_agree_with_rawpy_on_a_real_mosaic(shared):
    path = shared / "data/raws/tinydng_colorchart.dng"
    with rawpy.imread(str(path)) as raw:
        expected = [raw.raw_image_visible[np.isin(raw.raw_colors_visible, each)].mean() for each in (0, (1, 3), 2)]
    assert [values.mean() + 2056 for values in read_frame(path).region().values] == pytest.approx(expected)
