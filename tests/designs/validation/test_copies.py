import numpy as np
import pytest

from designs.validation.copies import repeats_readings

RNG = np.random.default_rng(0)
OLD = RNG.uniform(0.03, 0.9, (24, 3)) * 4000
NAMES = [f"p{row}" for row in range(24)]
OTHER_NAMES = [f"q{row}" for row in range(24)]
EDITED = OLD * np.where(np.arange(24) < 3, 1.1, 1)[:, None]


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (OLD[1:], NAMES[1:]),
        (OLD[::-2] * (2, 1, 1.4) - 30, NAMES[::-2]),
        (np.round(OLD / 4095, 4), OTHER_NAMES),
        (np.round(OLD[::-1] / 2), OTHER_NAMES),
        (OLD[20:3:-1], OTHER_NAMES[:17]),
        (OLD[:, ::-1], NAMES),
        (EDITED, NAMES),
    ],
)
def test_a_copy_is_known(values, names):
    assert repeats_readings(values, names, OLD, NAMES)


@pytest.mark.parametrize("seed", range(5))
def test_another_capture_of_the_same_chart_is_fresh(seed):
    again = OLD * np.random.default_rng(seed).normal(1, 1e-3, OLD.shape)
    assert not repeats_readings(np.round(again), NAMES, OLD, NAMES)
