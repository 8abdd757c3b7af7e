from dataclasses import replace

import numpy as np
import pytest

from calib import CalibWarning, ExposureBudget, InputError, evaluate, load_design, load_spectra
from calib.filter_design.lighting.design import design_light
from designs.colorimetry import xyz_to_lab, xyz_weights

FEW = {"reflectances": "ces-99", "grid": "400:700:10"}


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
@pytest.mark.parametrize(("lamp", "most"), [("stlab_1", 0.35), ("lz7", 0.47)])
def test_one_shot_reaches_the_reference_errors(shared, canon, paper, lamp, most):
    found = design_light(canon, shared / f"data/leds/{lamp}.csv", reflectances=paper["reflectances"])
    assert found.converged
    assert most - 0.02 < found.delta_e.mean <= most
    assert found.common_scale == (lamp == "stlab_1")


def test_two_shots_hold_up_in_noise_and_drive_error_by_a_separate_calculation(shared, canon, paper):
    found = design_light(canon, shared / "data/leds/stlab_1.csv", shots=2, reflectances=paper["reflectances"])
    design, rng = found.design, np.random.default_rng(5)
    samples, levels = design.reflectances.values, np.array(design.lamp.drives)
    viewing = xyz_weights(design.sensor.wavelength_nm, design.target_light.values[:, 0])

    def responses(levels):
        return np.hstack([samples.T * light @ design.sensor.values for light in levels @ design.lamp.leds.values.T])

    white = (found.spectra.values.T @ design.sensor.values).ravel()

    def error(seen):
        predicted = seen / white @ np.array(design.corrections[0].matrix)
        labs = [xyz_to_lab(xyz, viewing.sum(axis=0)) for xyz in (predicted, samples.T @ viewing)]
        return np.linalg.norm(labs[0] - labs[1], axis=-1).mean()

    per_e = white.max() / 10_000
    electrons = np.broadcast_to(responses(levels) / per_e, (10, 1995, 6))
    pixels = error(per_e * (rng.poisson(np.maximum(electrons, 0)) + rng.normal(0, 3, electrons.shape)))
    drifted = np.mean([error(responses(levels * rng.normal(1, 0.01, levels.shape))) for _ in range(150)])
    assert white[:3].max() == pytest.approx(white[3:].max())
    assert found.pixel_delta_e.mean == pytest.approx(pixels, rel=0.02)
    assert found.drift_delta_e.mean == pytest.approx(drifted, rel=0.08)
    assert max(pixels / 1.70, drifted / 0.7) < 1


def test_the_command_writes_a_design_that_evaluate_and_export_take(cli, leds, leds_csv, tmp_path):
    saved, out = tmp_path / "mix.json", tmp_path / "mix.csv"
    command = ["design", "light", "--camera", "nikon-5100", "--leds", leds_csv, "--target-light", "D50"]
    result = cli(
        *command, "--observer", 1964, "--save", saved, "--out", out, "--plot", tmp_path / "p.svg", "--json"
    ).json
    (levels,), design = result["drives"], load_design(saved)
    assert (list(levels), max(levels.values()), design.observer) == (list(leds.names), 1, "1964")
    np.testing.assert_allclose(load_spectra(out).values[:, 0], leds.values @ list(levels.values()), rtol=1e-8)
    options = {"target_light": "D50", "observer": "1964"}
    for check in (
        evaluate("nikon-5100", illuminants=out, **options),
        evaluate(design.sensor, filter=design.filters, illuminants=design.lights, **options),
    ):
        assert check.delta_e.mean == pytest.approx(result["delta_e"]["mean"])
    assert result["unfiltered"]["mean"] == pytest.approx(
        evaluate("nikon-5100", illuminants="D50", **options).delta_e.mean
    )
    assert result["delta_e"]["mean"] < result["unfiltered"]["mean"]


def test_two_shots_without_noise_are_called_fragile(leds):
    with pytest.warns(CalibWarning, match="fragile.*drive_error=0.01"):
        ideal = design_light("nikon-5100", leds.pick(leds.names[:6]), shots=2, noise_free=True, grid="400:700:10")
    usual = design_light("nikon-5100", leds.pick(leds.names[:6]), shots=2, grid="400:700:10")
    assert ideal.delta_e.mean < usual.delta_e.mean
    assert ideal.drift_delta_e.mean > 3 * usual.drift_delta_e.mean


def test_cross_validation_designs_the_mix_afresh(leds):
    found = design_light("nikon-5100", leds, cross_validate=2, budget=ExposureBudget(5000), **FEW)
    assert found.delta_e.mean < found.cross_validated.mean < 1.5 * found.delta_e.mean


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        (lambda values: 100 * values / values.max(axis=0), "scaled to a peak of 100"),
        (lambda values: values / values.sum(axis=0), "same area"),
        (lambda values: values * [1, 1, 1, 1e6, 1, 1, 1], "different units"),
    ],
)
def test_spectra_with_no_common_scale_are_named_and_give_the_same_light(leds, scale, message):
    with pytest.warns(CalibWarning, match=f"no common scale.*{message}"):
        found = design_light("nikon-5100", replace(leds, values=scale(leds.values)), **FEW)
    assert not found.common_scale
    assert found.delta_e.mean == pytest.approx(design_light("nikon-5100", leds, **FEW).delta_e.mean, rel=1e-3)


def test_dead_and_invisible_leds_stay_off(leds):
    values = leds.values.copy()
    values[:, 2], values[:, 6] = np.random.default_rng(0).normal(0, 1e-4, 81), leds.wavelength_nm > 750
    with pytest.warns(CalibWarning, match="Left off.*L2, L6"):
        (levels,) = design_light("nikon-5100", replace(leds, values=values), **FEW).drives
    assert (len(levels), levels["L2"], levels["L6"]) == (7, 0, 0)


def test_data_sheets_that_end_where_the_light_has_faded_are_joined(leds):
    own = leds.wavelength_nm <= 520
    blue = replace(leds, wavelength_nm=leds.wavelength_nm[own], values=leds.values[own, :2], names=("L0", "L1"))
    with pytest.warns(CalibWarning, match="L0, L1 ends before"):
        found = design_light("nikon-5100", [blue, leds.pick(leds.names[2:])], **FEW)
    assert found.delta_e.mean == pytest.approx(design_light("nikon-5100", leds, **FEW).delta_e.mean, rel=1e-3)


@pytest.mark.parametrize(
    ("camera", "picked", "options", "message"),
    [
        ("nikon-5100", ["L6"], {}, "unlit.*Add an LED near"),
        ("nikon-5100#G", ["L4", "L5", "L6"], {"shots": 3}, "blue part of the spectrum unlit"),
        ("nikon-5100#G", None, {}, "shots=3"),
        ("nikon-5100", ["L1", "L4"], {"shots": 3}, "cannot make 3 different lights"),
        ("nikon-5100", None, {"shots": 0}, "`shots=` must be"),
        ("nikon-5100", None, {"drive_error": 1.0}, "1% is 0.01"),
        ("nikon-5100", None, {"noise_free": True, "drive_error": 0.01}, "`noise_free=` leaves out"),
        ("nikon-5100", None, {"reflectances": "colorchecker#red,blue"}, "too few reflectances"),
    ],
)
def test_what_cannot_work_is_refused(leds, camera, picked, options, message):
    with pytest.raises(InputError, match=message):
        design_light(camera, leds.pick(picked or leds.names), **options)
