import numpy as np
import pytest

from drivers.cameras.shutter import marked_s, steps_of, true_times, usual_times


@pytest.mark.parametrize(
    ("label", "steps", "true_s"),
    [
        ("1/60", "third", 1 / 64),
        ("0.0166s", "third", 1 / 64),
        ("30,0000s", "third", 32),
        ("300/10", "third", 32),
        ("15", "full", 16),
        ("10.3", "third", 2 ** (10 / 3)),
        ("10", "half", 2**3.5),
    ],
)
def test_a_mark_stands_for_a_power_of_two(label, steps, true_s):
    assert true_times([label], steps) == {label: pytest.approx(true_s)}


@pytest.mark.parametrize("label", ["Bulb", "auto", "x 200", "Unknown value 0003", "0/0", "1/0", ""])
def test_other_labels_state_no_time(label):
    assert marked_s(label) is None


@pytest.mark.parametrize(("steps", "per_stop"), [("third", 3), ("half", 2), ("full", 1)])
def test_each_series_has_one_mark_for_each_step(steps, per_stop):
    assert np.diff(np.log2(list(usual_times(steps).values()))) == pytest.approx(1 / per_stop)


@pytest.mark.parametrize("steps", ["third", "half"])
def test_the_series_is_recognised_in_fractions_and_in_decimals(steps):
    marks = list(usual_times(steps))[12:]
    assert steps_of(marks) == steps_of(f"{int(marked_s(mark) * 1e4) / 1e4:.4f}s" for mark in marks) == steps
