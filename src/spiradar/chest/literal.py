"""Equation 15 solved as the paper writes it: the oracle and the baseline for `sparse`."""

import numpy as np

from spiradar.arrays import Complexes, Floats
from spiradar.chest.sparse import fista_momenta


def literal_map(
    samples: Complexes, dictionary: Complexes, weight: float, iterations: int
) -> Floats:
    """The frame-averaged power (samples / 2, angles), by FISTA on the whole tensor.

    `samples` is the filtered Y, (samples, receivers, frames). `dictionary` is B, and `weight`
    is lambda.
    """
    count, receivers, frames = samples.shape
    ranges = np.exp(2j * np.pi * np.outer(np.arange(count), np.arange(count // 2)) / count)
    step = frames / (np.linalg.norm(ranges, 2) * np.linalg.norm(dictionary, 2)) ** 2
    scene = np.zeros((count // 2, len(dictionary), frames), complex)
    ahead = scene.copy()
    for momentum in fista_momenta(iterations):
        predicted = ranges @ (dictionary.T @ ahead).reshape(count // 2, -1)
        residual = ranges.conj().T @ (samples.reshape(count, -1) - predicted)
        ahead += dictionary.conj() @ (residual.reshape(-1, receivers, frames) * (step / frames))
        parts = ahead.view(float)
        norms = np.sqrt(np.einsum("mpl,mpl->mp", parts, parts))
        ahead *= (np.maximum(norms - step * weight, 0) / np.maximum(norms, 1e-300))[..., None]
        scene -= ahead
        scene *= -momentum
        scene += ahead
        scene, ahead = ahead, scene
    parts = scene.view(float)
    return np.einsum("mpl,mpl->mp", parts, parts) / frames
