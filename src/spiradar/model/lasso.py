"""The LASSO by FISTA, for a stack of problems given as Gram matrices (paper, section III-B)."""

import logging

import numpy as np

from spiradar.arrays import Flags, Floats

ITERATIONS_PER_ROUND = 40
MAX_ROUNDS = 500
TOLERANCE = 1e-7
"""How far the optimality conditions may be missed, as a share of gamma."""


def solve_lasso(grams: Floats, moments: Floats, gamma: float) -> Floats:
    """Minimize |s - Dc|² + gamma |c|₁ for each problem: (problems, columns).

    `grams` is DᵀD, (problems, columns, columns), and `moments` is Dᵀs, (problems, columns).

    The paper's columns are so alike that FISTA alone crawls along the floor of a narrow valley.
    So each round of FISTA, which chooses the columns and their signs, ends with an exact descent
    on that choice. A problem's answer is fixed as soon as it meets the optimality conditions:
    it does not depend, even in the last bit, on the others in the stack.
    """
    if gamma == 0:
        return least_squares(grams, moments[..., None])[..., 0]
    threshold = gamma / 2
    steps = 1 / np.maximum(np.linalg.eigvalsh(grams)[:, -1:], 1e-300)
    points = np.zeros_like(moments)
    unsolved = np.ones(len(grams), dtype=bool)
    for _ in range(MAX_ROUNDS):
        proposals = _fista(grams, moments, threshold, steps, points)
        for at in np.flatnonzero(unsolved):
            points[at] = _descend(grams[at], moments[at], threshold, proposals[at])
        unsolved &= ~_optimal(grams, moments, threshold, points)
        if not unsolved.any():
            return points
    logging.getLogger(__name__).warning(
        "the LASSO with gamma %g stopped short of its optimum; the fit is approximate", gamma
    )
    return points


def least_squares(grams: Floats, moments: Floats) -> Floats:
    """The shortest best fit, (problems, columns, targets), where `moments` has that shape."""
    return np.linalg.pinv(grams, 1e-13, hermitian=True) @ moments


def _gradients(grams: Floats, moments: Floats, points: Floats) -> Floats:
    """Of half the squared error."""
    return (grams @ points[..., None])[..., 0] - moments


def _fista(
    grams: Floats, moments: Floats, threshold: float, steps: Floats, start: Floats
) -> Floats:
    """Beck and Teboulle's iteration with a constant step."""
    shrink = steps * threshold
    points, ahead, momentum = start, start, 1.0
    for _ in range(ITERATIONS_PER_ROUND):
        moved = ahead - steps * _gradients(grams, moments, ahead)
        shrunk = moved - np.clip(moved, -shrink, shrink)
        following = (1 + (1 + 4 * momentum**2) ** 0.5) / 2
        ahead = shrunk + (momentum - 1) / following * (shrunk - points)
        points, momentum = shrunk, following
    return points


def _descend(gram: Floats, moment: Floats, threshold: float, start: Floats) -> Floats:
    """The best point that keeps these signs, dropping each column that reaches zero on the way."""
    point = start.copy()
    # The ridge only damps Newton's step where columns are dependent; it does not move the optimum.
    damped = gram + 1e-14 * np.trace(gram) * np.eye(len(gram))
    while len(used := point.nonzero()[0]):
        rows, values = gram[used], point[used]
        slope = rows @ point - moment[used] + threshold * np.sign(values)
        move = np.linalg.solve(damped[used][:, used], slope)
        overshoot = move / values
        first = overshoot.argmax()
        if overshoot[first] < 1:
            point[used] = values - move
            break
        point[used] = values - move / overshoot[first]
        point[used[first]] = 0.0
    return point


def _optimal(grams: Floats, moments: Floats, threshold: float, points: Floats) -> Flags:
    gradients = _gradients(grams, moments, points)
    misses = np.where(
        points == 0, np.abs(gradients) - threshold, np.abs(gradients + threshold * np.sign(points))
    )
    rounding = 1e-12 * np.abs(moments).max(axis=1)
    return misses.max(axis=1) <= TOLERANCE * threshold + rounding
