import numpy as np
import pytest

import calib
from calib.files.page import render_blocks
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from scripts.study_validation import true_sensitivity


def error_of(found, bench):
    truth = true_sensitivity(build_simulator(load_bench(bench)).optics, found.curves.wavelength_nm)
    return found.curves.values - truth / found.peak_dn_per_s


def test_a_quick_sweep_takes_21_lines_and_says_what_that_costs(bench, session):
    found = calib.measure_sensitivity(session, bench=bench, quick=True)
    error = error_of(found, bench)
    assert (len(found.held_out.names), found.curves.wavelength_nm.size, found.prior) == (21, 81, "camera")
    assert np.sqrt(np.mean(error**2)) < 0.02
    assert np.mean(np.abs(error) < 1.96 * found.uncertainty.values) > 0.85
    page = render_blocks(found.sections())
    assert all(part in page for part in ("quick sweep", "<img", "Peak (nm)"))
    with pytest.raises(calib.InputError, match="--quick shortens"):
        calib.measure_sensitivity(session, bench=bench, quick=True, leds=list("abcdef"))
