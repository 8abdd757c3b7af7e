import colour
import numpy as np
import pytest

from calib import InputError, load_spectra
from calib.files.data.temperatures import temperature_light
from designs.colorimetry import xyz_weights
from designs.resampling import resample

NM = np.arange(380.0, 781.0, 5)


@pytest.mark.parametrize(("name", "table"), [("2855.5K", "A"), ("D65", "D65"), ("d50", "D50"), ("D7504K", "D75")])
def test_temperatures_give_the_cie_tables(name, table):
    ours, theirs = (resample(light, NM).values for light in (temperature_light(name), load_spectra(table)))
    assert ours == pytest.approx(theirs, rel=1e-3)


@pytest.mark.parametrize(("name", "kelvin"), [("3200K", 3200), ("3200 k", 3200), ("D45", 4502.5), ("D6200K", 6200)])
def test_a_light_has_the_temperature_of_its_name(name, kelvin):
    white = xyz_weights(NM, resample(temperature_light(name), NM).values[:, 0]).sum(axis=0)
    assert colour.uv_to_CCT(colour.xy_to_UCS_uv(colour.XYZ_to_xy(white)))[0] == pytest.approx(kelvin, abs=8)


def test_other_names_and_impossible_temperatures():
    assert [temperature_light(name) for name in ("D7000", "3200", "3200K.csv", "K")] == [None] * 4
    with pytest.raises(InputError, match="write 3200K"):
        temperature_light("D32")
    with pytest.raises(InputError, match="from 1000"):
        temperature_light("0K")


def test_a_temperature_works_wherever_a_light_does_but_hides_no_folder(cli, tmp_path, monkeypatch):
    found = cli("evaluate", "--camera", "nikon-5100", "--illuminants", "3200K", "--target-light", "D45", "--json").json
    assert (found["lights"], found["target_light"]) == (["3200K"], "D45")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "D90").mkdir()
    (tmp_path / "D90" / "red.csv").write_text("wavelength,R\n400,0.1\n500,0.2\n600,0.9\n700,0.1\n", encoding="utf-8")
    assert load_spectra("D90").names == ("red",)
