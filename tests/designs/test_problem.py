from dataclasses import replace

import numpy as np
import pytest

from calib import load_spectra
from calib.filter_design.problem import load_problem
from designs.errors import InputError
from designs.noise.budget import ExposureBudget


@pytest.fixture(scope="module")
def problem():
    return load_problem("nikon-5100", illuminants=["D65", "A"], grid="400:700:10", budget=ExposureBudget(8000, 2))


@pytest.fixture(scope="module")
def filters():
    return load_spectra("wratten#W8,W47")


def test_shares_divide_the_budget(problem):
    clear = np.ones((2, 31))
    white = replace(problem, shares=(0.25, 0.75)).weights(clear).sum(axis=-1).reshape(2, 2, 3).max(axis=-1)
    assert white == pytest.approx(np.array([[2000, 6000]] * 2))
    full = replace(problem, shares=(0.25, 0.75), budget=ExposureBudget(8000, 2, 5000))
    assert full.weights(clear)[0].sum(axis=-1).reshape(2, 3).max(axis=-1) == pytest.approx([2000, 4500])
    with pytest.raises(InputError, match="sum to 1"):
        replace(problem, shares=(0.5, 0.6))
    with pytest.raises(InputError, match="2 shots"):
        full.score(clear[:1])


def test_leds_are_exposed_until_the_white_gives_their_share(problem, filters):
    white = replace(problem, lit_in_turn=True).weights(filters).sum(axis=-1).reshape(2, 2, 3)
    assert white.max(axis=-1) == pytest.approx(np.full((2, 2), 4000))


def test_given_corrections_are_applied_and_not_refitted(problem, filters):
    found = problem.score(filters)
    assert problem.score(filters, problem.fit(filters)).errors == pytest.approx(found.errors)
    assert problem.score(filters, found.corrections[::-1]).errors.mean() > 2 * found.errors.mean()


def test_an_opaque_shot_is_refused_or_left_out(problem):
    problem, curves = replace(problem, budget=None), np.array([np.ones(31), np.zeros(31)])
    with pytest.raises(InputError, match="no response to white"):
        problem.score(curves)
    assert problem.score_lit(curves).errors == pytest.approx(problem.score().errors)
    assert problem.fit(curves, channels=[0, 1, 2])[0].matrix == pytest.approx(problem.fit()[0].matrix)
    assert problem.exposure_factor(curves) is problem.total_time(curves) is None
