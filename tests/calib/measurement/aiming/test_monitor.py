import numpy as np
import pytest

import calib
from calib.measurement.aiming.monitor import Monitor
from calib.watching import watch


def test_the_growing_curves_are_near_the_fitted_ones(bench, session):
    with watch(monitor := Monitor()):
        fitted = calib.measure_sensitivity(session, bench=bench, grid="400:700:20").curves
    seen = monitor.glimpse
    raw = np.array([ys for _, ys in seen.curves.points])
    assert [nm for nm, _ in seen.curves.points] == pytest.approx(fitted.wavelength_nm, abs=0.5)
    assert np.sqrt(np.mean((raw / raw.max() - fitted.values) ** 2)) < 0.03
    assert (seen.spoilt, seen.simulated, seen.taken.role, seen.picture().mean() < 30) == (0, True, "dark", True)


def test_it_sees_the_drift_that_the_procedure_finds(write_bench, session):
    with watch(monitor := Monitor()):
        light = calib.measure_light(session, bench=write_bench(effects={"lamp_drift_per_hour": -1}), repeats=20)
    assert monitor.glimpse.drift == pytest.approx(light.lamp_drift, abs=2e-4)
    assert light.lamp_drift < -0.002


def test_clipping_is_counted_and_marked(bench, session):
    pictures = []
    monitor = Monitor()

    def listen(event):
        monitor(event)
        if monitor.glimpse.spoilt and not pictures:
            pictures.append(monitor.glimpse.picture())

    with watch(listen):
        calib.measure_chart(session, bench=bench, frames=2, exposure_s=0.5)
    assert monitor.glimpse.spoilt == 4
    assert tuple(pictures[0][72, 96]) == (255, 0, 255)
