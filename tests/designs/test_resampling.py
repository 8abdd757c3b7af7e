import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designs.errors import InputError
from designs.resampling import parse_grid, resample, working_grid
from designs.spectra import Spectra

FINE = np.arange(380.0, 781.0)
GRID = parse_grid("400:700:10")


def one(wavelength_nm, values, quantity="unknown", **more):
    return Spectra(wavelength_nm, values, ("a",), quantity, **more)


def test_data_on_the_grid_is_unchanged_even_for_a_spiky_lamp():
    wide = parse_grid("380:780:10")
    values = np.random.default_rng(0).uniform(size=wide.size)
    assert np.array_equal(resample(one(wide, values, "power"), GRID).values[:, 0], values[2:-8])


@given(line_nm=st.integers(420, 680), step=st.sampled_from([2, 5, 7, 10]))
def test_a_line_keeps_its_energy_and_its_centre(line_nm, step):
    grid = parse_grid(f"400:700:{step}")
    found = resample(one(FINE, line_nm == FINE, "power"), grid).values[:, 0]
    assert found.sum() * step == pytest.approx(1)
    assert found @ grid * step == pytest.approx(line_nm)


def test_tables_and_smooth_curves_are_read_at_the_grid_but_a_narrow_filter_is_not_lost():
    smooth, narrow = np.sin(FINE / 40) ** 2, np.exp(-((FINE - 535) ** 2) / 4)
    assert np.array_equal(resample(one(FINE, smooth, "reflectance"), GRID).values[:, 0], smooth[20:321:10])
    assert np.array_equal(resample(one(FINE, narrow, "power", tabulated=True), GRID).values[:, 0], narrow[20:321:10])
    assert resample(one(FINE, narrow, "transmittance"), GRID).values.sum() * 10 == pytest.approx(narrow.sum())


def test_nothing_is_extrapolated_unless_asked():
    short = one([450, 650], [1, 3], source="short.csv")
    with pytest.raises(InputError, match=r"short\.csv covers 450-650 nm"):
        resample(short, GRID)
    assert resample(short, GRID, outside="hold").values[[0, 15, -1], 0].tolist() == [1, 2, 3]


def test_a_gap_is_refused_or_stays_local():
    gappy = one(GRID, np.where(GRID == 500, np.nan, 1))
    with pytest.raises(InputError, match="no value near 495 nm"):
        resample(gappy, parse_grid("400:700:5"))
    assert np.isnan(resample(gappy, parse_grid("400:700:5"), allow_gaps=True).values).sum() == 3


def test_the_default_grid_is_the_common_range():
    assert np.array_equal(working_grid([one([300, 722], [1, 1]), one([403, 900], [1, 1])]), parse_grid("405:720:5"))
    with pytest.raises(InputError, match="do not overlap"):
        working_grid([one([400, 500], [1, 1]), one([600, 700], [1, 1])])


@pytest.mark.parametrize("text", ["400:700", "700:400:5", "400:700:0", "a:b:c", "400:700:1e-9", "nan:700:5"])
def test_bad_grids(text):
    with pytest.raises(InputError, match="grid"):
        parse_grid(text)


def test_spectra_are_immutable_and_checked():
    with pytest.raises(ValueError, match="read-only"):
        one(GRID, GRID).values[0] = 1
    with pytest.raises(InputError, match="ascending"):
        one([500, 400], [1, 1])
    with pytest.raises(InputError, match="two spectra are named"):
        Spectra([400, 500], np.ones((2, 2)), ("a", "a"))
    assert Spectra([400, 500], np.ones((2, 3)), ("Blue", "green", "R")).red_first().names == ("R", "green", "Blue")
