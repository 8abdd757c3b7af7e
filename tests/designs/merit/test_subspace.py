import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designs.errors import InputError
from designs.merit.subspace import exposure_factor, orthonormal_basis, q_factors, vora_value


@given(st.integers(0, 10_000), st.integers(1, 6), st.integers(1, 6))
def test_vora_value_is_equation_3_whatever_the_scales_and_repeats(seed, count, rank):
    rng = np.random.default_rng(seed)
    channels, target = rng.normal(size=(15, count)), rng.normal(size=(15, rank))
    expected = np.trace(channels @ np.linalg.pinv(channels) @ target @ np.linalg.pinv(target)) / rank
    padded = np.column_stack([channels * 10.0 ** rng.integers(-9, 9, count), channels.sum(axis=1), np.zeros(15)])
    assert vora_value(padded, target) == pytest.approx(expected)
    assert q_factors(orthonormal_basis(channels), target).sum() / rank == pytest.approx(expected)


def test_q_factor_is_the_squared_cosine_to_the_span():
    assert q_factors(np.array([[3.0], [0.0], [4.0]]), np.eye(3)[:, :2]) == pytest.approx([9 / 25])


def test_exposure_factor_weighs_an_uneven_grid():
    assert exposure_factor(np.array([400.0, 410, 420, 520]), np.array([[1], [1], [0.2], [0.2]])) == pytest.approx(
        175 / 51
    )


def test_nothing_is_refused_and_not_divided_by():
    zeros, curve = np.zeros((4, 1)), np.ones((4, 1))
    for call in (
        lambda: vora_value(curve, zeros),
        lambda: q_factors(zeros, curve),
        lambda: exposure_factor(np.arange(4.0), zeros),
    ):
        with pytest.raises(InputError, match="working grid"):
            call()
