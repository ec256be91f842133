import warnings

import numpy as np
import pytest
from sketches import sketch_cohort
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from spiradar.model import lasso
from spiradar.model.lasso import solve_lasso
from spiradar.model.polynomial import PolynomialLearner
from spiradar.study.training import examples_of


def objective(design, target, gamma, point):
    return np.sum((target - design @ point) ** 2) + gamma * np.abs(point).sum()


def ours(design, target, gamma):
    return solve_lasso((design.T @ design)[None], (design.T @ target)[None], gamma)[0]


def scikit_learn(design, target, gamma):
    """Its objective is ours over twice the number of rows."""
    solver = Lasso(
        gamma / (2 * len(target)), fit_intercept=False, precompute=True, tol=1e-11, max_iter=10**7
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        return solver.fit(design, target).coef_


def paper_problem(order):
    rows = PolynomialLearner(order=order).rows(examples_of(sketch_cohort(1, 10, 10)))
    return (rows.design - rows.design.min(axis=0)) / np.ptp(rows.design, axis=0), rows.targets[:, 0]


def random_problem(rows, columns):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(rows, columns))
    return design, design[:, :5] @ [3, -2, 1, 0.5, 0.1] + rng.normal(size=rows)


@pytest.mark.parametrize(("order", "gamma"), [(3, 10), (3, 1), (3, 1000), (1, 10), (7, 10)])
def test_reaches_scikit_learns_objective_on_the_papers_design(order, gamma):
    problem = (*paper_problem(order), gamma)
    expected = objective(*problem, scikit_learn(*problem))
    assert objective(*problem, ours(*problem)) == pytest.approx(expected, rel=0, abs=1e-6)


@pytest.mark.parametrize("shape", [(200, 30), (20, 40)])
def test_finds_scikit_learns_coefficients(shape):
    problem = (*random_problem(*shape), 10.0)
    np.testing.assert_allclose(ours(*problem), scikit_learn(*problem), atol=1e-6)


def test_fista_reaches_the_objective_without_the_exact_descent(monkeypatch):
    monkeypatch.setattr(lasso, "_descend", lambda gram, moment, threshold, start: start)
    problem = (*random_problem(200, 30), 10.0)
    expected = objective(*problem, scikit_learn(*problem))
    assert objective(*problem, ours(*problem)) == pytest.approx(expected, rel=0, abs=1e-6)


def test_gamma_zero_is_least_squares_even_with_a_repeated_or_empty_column():
    design, target = random_problem(50, 8)
    design = np.column_stack([design, design[:, 0], np.zeros(50)])
    expected = np.linalg.lstsq(design, target, rcond=None)[0]
    np.testing.assert_allclose(ours(design, target, 0), expected, atol=1e-9)


def test_stopping_short_is_not_silent(monkeypatch, caplog):
    monkeypatch.setattr(lasso, "MAX_ROUNDS", 1)
    ours(*paper_problem(7), 0.01)
    assert "stopped short" in caplog.text
