"""Designs give the numbers that release 8aaf994 gave. Never regenerate the record with later code.

It was written by running this file as a script, with that release installed.
"""

# ruff: noqa: C408
import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.filter_design.lighting.leds import typical_leds

RECORD = Path(__file__).with_name("released_numbers.json")
NIKON, GELS = "nikon-5100", "wratten#W8,W25,W38A,W47,W58,W102"
DIM, FULL = calib.ExposureBudget(9000, 3), calib.ExposureBudget(90_000, 3, 20_000)
EXACT, OPTIMISED = 1e-6, 5e-3
"""An optimiser's last steps depend on the processor's rounding."""

CASES = {
    "bare": (calib.evaluate, [NIKON], dict(illuminants=["A", "FL2"], target_light="D50", observer="1964"), EXACT),
    "two shots": (calib.evaluate, [NIKON], dict(filter="wratten#W8,W38A", budget=FULL, seed=3), EXACT),
    "folds": (calib.evaluate, [NIKON], dict(correction="root-polynomial:2", cross_validate=3, budget=DIM), EXACT),
    "trained": (calib.evaluate, [NIKON], dict(training="colorchecker", correction="lmmse"), EXACT),
    "ignorant": (calib.evaluate, [NIKON], dict(training="positive-ignorance", correction="white-preserving"), EXACT),
    "luther": (calib.design_prefilter, [NIKON], dict(method="luther", min_transmittance=0.2), OPTIMISED),
    "data": (calib.design_prefilter, [NIKON], dict(method="data", basis="cosine:6", cross_validate=2), OPTIMISED),
    "robust": (calib.design_prefilter, [NIKON], dict(basis="cosine:5", robust=True, budget=FULL), OPTIMISED),
    "gaussians": (calib.design_set, [3], dict(sensor=["A", "E"], trim=True, budget=DIM), OPTIMISED),
    "optimal": (calib.design_set, [4], dict(method="optimal", snr_db=40, viewing=["D65", "A"], weights=[2, 1]), EXACT),
    "cmf": (calib.design_set, [3], dict(method="cmf", snr_db=45, cross_validate=3, budget=FULL), EXACT),
    "light": (calib.design_light, [NIKON, typical_leds()], dict(target_light="D50", budget=DIM), OPTIMISED),
    "select": (calib.select_filters, [GELS], dict(count=3, viewing="A", budget=DIM, top=1), EXACT),
    "select shots": (calib.select_filters, [GELS], dict(count=2, camera=NIKON, top=1), EXACT),
    "leds": (calib.select_leds, [typical_leds()], dict(count=4, budget=DIM, top=1), EXACT),
}


def numbers(name):
    function, arguments, options, _ = CASES[name]
    with warnings.catch_warnings(action="ignore", category=calib.CalibWarning):
        result = function(*arguments, grid="400:700:10", **options)
    found = {}
    for prefix, part in (("", result.best[0] if hasattr(result, "best") else result), ("saved ", result.design)):
        for key in ("vora", "mse", "exposure_factor", "expected_delta_e"):
            found[prefix + key] = getattr(part, key, None)
        for key in ("delta_e", "pixel_delta_e", "cross_validated", "unfiltered", "drift_delta_e"):
            found[prefix + key] = getattr(getattr(part, key, None), "mean", None)
    if result.design is not None:
        found["filters"] = float(np.linalg.norm(result.design.filters.values))
        found["matrix"] = float(np.linalg.norm(result.design.corrections[-1].matrix))
    return {key: value for key, value in found.items() if value is not None}


@pytest.mark.parametrize("name", CASES)
def test_a_design_gives_the_released_numbers(name):
    released, today = json.loads(RECORD.read_text(encoding="utf-8"))[name], numbers(name)
    assert {key: today.get(key) for key in released} == pytest.approx(released, rel=CASES[name][-1])


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(numbers(name))}" for name in CASES)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
