import shutil
from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.files.lamp_mix import LampMix
from calib.filter_design.lighting.design import design_light
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.bench.template import BenchTemplate
from calib.measurement.lamp.channels import measure_leds
from calib.measurement.lamp.goal import Goal
from calib.measurement.lamp.mix import set_mix
from drivers.simulated.bench import SimulatedLamp
from drivers.simulated.parts import AXIS_NM, bell

NM = np.arange(380.0, 781.0)
HARSH = {"led_nonlinearity": 1.0, "led_shift_nm": 4, "led_crosstalk": 0.2, "frame_width": 256}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lamp")
    bench = folder / "bench.toml"
    bench.write_text(replace(BenchTemplate.of("light"), effects=HARSH).text())
    lamp = measure_leds(folder / "session", bench=bench)
    designs = {shots: design_light("nikon-5100", folder / "session/leds.csv", shots=shots).design for shots in (1, 2)}
    return bench, lamp, designs


@pytest.fixture
def lit(measured, session):
    return shutil.copytree(measured[0].parent / "session", session)


def true_lights(bench, settings):
    leds = build_simulator(load_bench(bench)).optics.leds
    return np.column_stack([leds.spectrum(shot) for shot in settings])


def test_the_drive_curves_predict_settings_that_were_not_measured(measured):
    bench, lamp, _ = measured
    for name, curve in lamp.curves.items():
        full, dimmed = true_lights(bench, [{name: 1}, {name: 0.35}])[np.isin(AXIS_NM, NM)].T
        found = curve.spectrum(0.35) / curve.spectra[:, -1].sum()
        assert np.linalg.norm(found - dimmed / full.sum()) < 0.02 * np.linalg.norm(found)
        assert curve.setting_for(dimmed.sum() / full.sum()) == pytest.approx(0.35, abs=0.004)
        assert dimmed.sum() / full.sum() > 0.4
    assert lamp.curves["red"].shift_nm(NM) < -1.5 < 1.5 < lamp.curves["green"].shift_nm(NM)
    assert len(lamp.plot().axes) == 2


@pytest.mark.parametrize("shots", [1, 2])
def test_the_loop_reaches_a_design_that_dialling_in_its_levels_misses(measured, lit, shots):
    bench, lamp, designs = measured
    design, goal = designs[shots], Goal(designs[shots], lamp)
    setting = set_mix(lit, design, bench=bench)

    def departure(settings):
        return goal.departure(goal.on_grid(AXIS_NM, true_lights(bench, settings)))

    naive = departure([dict(zip(design.lamp.channels, levels, strict=True)) for levels in design.lamp.drives])
    reached = departure([setting.settings[shot] for shot in design.lamp.shot_names])
    assert reached < 0.08
    assert naive > 4 * reached
    assert setting.departures[0] > 2 * setting.departures[-1]
    assert setting.designed_delta_e == pytest.approx(design.delta_e.mean, abs=0.01)
    assert len(setting.plot().axes) == 2


def test_two_shots_are_validated_as_they_were_set_and_recompute(cli, measured, lit, query):
    bench, _, designs = measured
    calib.save_design(designs[2], lit / "light.json")
    place = ("--bench", bench, "--session", lit)
    early = cli("validate", "--design", lit / "light.json", *place)
    assert (early.status, "calib mix" in early.err) == (2, True)
    [first, _] = cli("mix", lit / "light.json", *place, "--json").json["settings"]
    assert (lit / "mix.csv").read_text().startswith("channel (simulated),shot 1 (%),shot 2 (%)\n")
    result = calib.validate(lit, designs[2], bench=bench, frames=2)
    assert (result.verdict, result.causes) == ("pass", ())
    assert result.measured.mean < result.no_filter.measured.mean / 2
    name = max(first, key=first.get)
    sent = f"SELECT DISTINCT json_extract(settings, '$.drives.\"{name}\"') FROM reading"
    assert query(lit, f"{sent} WHERE role = 'chart' AND subject = 'shot 1'") == [(first[name],)]
    written = (lit / "mix.csv").read_text()
    (lit / "mix.csv").unlink()
    calib.recompute(lit)
    assert (lit / "mix.csv").read_text() == written


def test_an_interrupted_mix_resumes_in_its_round(measured, lit, query, monkeypatch):
    bench, _, designs = measured
    real, count = SimulatedLamp.dim, iter(range(99))

    def failing(self, settings):
        if next(count) == 3:
            raise calib.DeviceError("The lamp tripped.")
        return real(self, settings)

    monkeypatch.setattr(SimulatedLamp, "dim", failing)
    with pytest.raises(calib.DeviceError, match="--resume"):
        set_mix(lit, designs[1], bench=bench, rounds=2)
    assert len(set_mix(lit, designs[1], bench=bench, rounds=2, resume=True).departures) == 2
    assert query(lit, "SELECT COUNT(*), COUNT(finished_at) FROM run WHERE procedure = 'mix'") == [(2, 2)]


def test_a_design_from_spectra_with_other_strengths_is_still_reached(measured, lit):
    bench, lamp, _ = measured
    scaled = replace(lamp.spectra, values=lamp.spectra.values * np.geomspace(100, 900, 9))
    assert set_mix(lit, design_light("nikon-5100", scaled).design, bench=bench).departures[-1] < 0.08


def test_a_lamp_that_cannot_reach_the_design_says_so(measured, lit, monkeypatch):
    monkeypatch.setattr("drivers.simulated.bench.STEPS", 4)
    with pytest.warns(calib.CalibWarning, match="does not reach the design"):
        set_mix(lit, measured[2][2], bench=measured[0])


@pytest.mark.parametrize(
    ("rename", "message"), [(lambda names: names[::-1], "is not the LED"), (lambda names: "abcdefghi", "same names")]
)
def test_a_design_for_other_leds_is_refused(measured, lit, rename, message):
    bench, _, designs = measured
    mix = designs[1].lamp
    other = LampMix.of(replace(mix.leds, names=tuple(rename(mix.leds.names))), np.array(mix.drives))
    with pytest.raises(calib.InputError, match=message):
        set_mix(lit, designs[1].model_copy(update={"lamp": other}), bench=bench)


def spectra_file(folder, levels, room=0.0):
    peaks = [450 if name.startswith("blue") else 630 for name in levels]
    values = np.column_stack(
        [level * bell(nm, 20, NM) + room for nm, level in zip(peaks, levels.values(), strict=True)]
    )
    calib.write_spectra(calib.Spectra(NM, values, tuple(levels), "power"), folder / "read.csv")
    return folder / "read.csv"


def test_channels_come_from_files_named_for_their_settings(cli, tmp_path, session):
    file = spectra_file(tmp_path, {"blue": 2, "blue@25": 1, "blue @ 2%": 0, "red@100": 1})
    blue, red = cli("measure", "leds", "--files", file, "--session", session, "--json").json["channels"]
    assert (blue["settings"], blue["setting_for_half"]) == ([0.25, 1], pytest.approx(0.25))
    assert (red["share"], red["shift_nm"]) == (pytest.approx(1 / 3), None)


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ({"blue": 1, "red": 0}, "no light from the channel 'red'"),
        ({"blue": 1, "blue@50": 1}, "no brighter at 100% than at 50%"),
        ({"blue@50": 1}, "no spectrum of 'blue' at full"),
        ({"blue@255": 1}, "at most 100"),
    ],
)
def test_unusable_channels_are_named(cli, tmp_path, session, levels, message):
    outcome = cli("measure", "leds", "--files", spectra_file(tmp_path, levels), "--session", session)
    assert (outcome.status, message in outcome.err, (session / "leds.csv").exists()) == (2, True, False)


def test_room_light_is_noticed(tmp_path, session):
    file = spectra_file(tmp_path, {"blue": 1, "blue@10": 0.1, "red": 1, "red@10": 0.1}, room=0.003)
    with pytest.warns(calib.CalibWarning, match="adds about 5%"):
        measure_leds(session, files=file)


def test_a_lamp_with_no_channels_is_refused_before_a_session_is_made(cli, bench, session):
    outcome = cli("measure", "leds", "--bench", bench, "--session", session)
    assert (outcome.status, "no channels to dim" in outcome.err, session.exists()) == (2, True, False)


def test_coarse_steps_are_chosen_so_that_their_errors_offset_each_other(measured):
    _, lamp, designs = measured
    goal = Goal(designs[2], lamp)

    def departure(settings):
        lights = [sum(lamp.curves[name].spectrum(round(value, 2)) for name, value in s.items()) for s in settings]
        return goal.departure(goal.on_grid(NM, np.column_stack(lights)))

    chosen, rounded = (departure(goal.first_settings(steps).values()) for steps in (100, None))
    assert chosen < 0.85 * rounded
