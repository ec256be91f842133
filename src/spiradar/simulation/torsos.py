"""Four ways to build a torso out of reflectors, each for a child of 150 cm."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from spiradar.arrays import Floats, Integers
from spiradar.simulation.settings import Realism, Structure

_USUAL_ECHO_POWER = 2.6
_HIPS_M = 0.38
"""Below the middle of the sternum, where the radar points."""


@dataclass(frozen=True, eq=False)
class TorsoModel:
    """Every array is (parts,). Places are in meters from the middle of the sternum."""

    across_m: Floats
    up_m: Floats
    depth_m: Floats
    echo: Floats
    gain: Floats
    """Its motion along the line of sight for a volume, against the sternum's."""
    rib_cage: Floats
    """1 where it follows the rib cage, and 0 where it follows the abdomen."""
    lever: Floats
    """Its motion in a lean from the hips, against the sternum's."""
    curvature: Floats
    lag_s: Floats
    damping: Floats
    """1 for skin. Cloth swings on."""

    def scaled(self, factor: float) -> "TorsoModel":
        """The same torso for someone so much taller."""
        sized = ("across_m", "up_m", "depth_m", "echo")
        return replace(self, **{name: factor * getattr(self, name) for name in sized})

    def part(self, rows: Integers) -> "TorsoModel":
        return TorsoModel(*(getattr(self, field.name)[rows] for field in fields(self)))


def draw_torso(structure: Structure, rng: np.random.Generator, realism: Realism) -> TorsoModel:
    """One person's torso."""
    return _BUILDERS[structure](rng, realism)


def _skin(rng: np.random.Generator, realism: Realism, *columns: Floats) -> TorsoModel:
    """From the fields up to `lever`; each part bends and lags in its own way."""
    across_m, up_m, depth_m, echo, gain, rib_cage, lever = columns
    count = len(echo)
    return TorsoModel(
        across_m,
        up_m,
        depth_m,
        echo * np.sqrt(_USUAL_ECHO_POWER / (echo**2).sum()),
        gain,
        rib_cage,
        lever,
        curvature=realism.curvature * (0.6 * rng.normal() + 0.8 * rng.normal(size=count)),
        lag_s=realism.lag_s * np.exp(0.3 * rng.normal() + 0.45 * rng.normal(size=count)),
        damping=np.ones(count),
    )


def _joined(*torsos: TorsoModel) -> TorsoModel:
    names = [field.name for field in fields(TorsoModel)]
    return TorsoModel(*(np.concatenate([getattr(each, name) for each in torsos]) for name in names))


def _points(rng: np.random.Generator, realism: Realism) -> TorsoModel:
    """Seven strong reflectors: sternum, upper chest, ribs, abdomen and shoulders."""
    across_m, depth_m, echo, gain, rib_cage, lever = np.array(
        [
            (0.00, 0.000, 1.00, 1.00, 0.9, 1.00),
            (0.01, 0.025, 0.60, 0.80, 1.0, 1.20),
            (-0.08, 0.020, 0.55, 0.85, 0.7, 0.95),
            (0.08, 0.020, 0.55, 0.85, 0.7, 0.95),
            (0.00, 0.035, 0.65, 1.25, 0.0, 0.65),
            (-0.14, 0.075, 0.30, 0.30, 1.0, 1.35),
            (0.14, 0.075, 0.30, 0.30, 1.0, 1.35),
        ]
    ).T
    count = len(echo)
    return _skin(
        rng,
        realism,
        across_m + rng.normal(0, 0.012, count),
        np.zeros(count),
        depth_m + rng.normal(0, 0.008, count) * (depth_m > 0),
        echo * np.exp(rng.normal(0, 0.3, count)),
        gain * np.exp(rng.normal(0, 0.15, count)),
        rib_cage,
        lever * np.exp(rng.normal(0, 0.08, count)),
    )


def _facets(rng: np.random.Generator, realism: Realism) -> TorsoModel:
    """A rough elliptical cylinder with arms and a chin, a loose shirt, and a ghost off a table."""
    rows, columns = np.meshgrid(np.linspace(-0.22, 0.12, 5), np.linspace(-0.9, 0.9, 4))
    count = rows.size
    up_m = rows.ravel() + rng.uniform(-0.04, 0.04, count)
    around = columns.ravel() + rng.uniform(-0.3, 0.3, count)
    rib_cage = 1 / (1 + np.exp(-(up_m - rng.normal(-0.11, 0.02)) / 0.025))
    belly_m = rng.normal(0, 0.015) * (1 - rib_cage)
    depth_m = 0.09 * (1 - np.cos(around)) + 1.5 * np.maximum(up_m, 0) ** 2 + belly_m
    facing = np.cos(around) ** rng.uniform(1, 4) * np.exp(-((up_m / rng.uniform(0.2, 0.4)) ** 2))
    gain = np.cos(0.8 * around) * np.interp(up_m, (-0.26, -0.15, 0, 0.16), (0.9, 1.2, 1.05, 0.5))
    limbs = np.array([(-0.17, 0.12), (0.17, 0.12), (-0.18, -0.05), (0.18, -0.05), (0.0, 0.22)])
    limb_depth_m = np.array([0.07, 0.07, 0.06, 0.06, 0.02]) + rng.normal(0, 0.015, len(limbs))
    up_m = np.append(up_m, limbs[:, 1])
    echo = np.append(facing, np.full(len(limbs), rng.uniform(0.15, 0.6)))
    skin = _skin(
        rng,
        realism,
        np.append(0.13 * np.sin(around), limbs[:, 0]),
        up_m,
        np.append(depth_m + rng.normal(0, 0.004, count), limb_depth_m),
        echo * rng.rayleigh(1, len(echo)),
        np.append(gain * np.exp(rng.normal(0, 0.1, count)), rng.uniform(0, 0.35, len(limbs))),
        np.append(rib_cage, np.ones(len(limbs))),
        1 + rng.uniform(0.3, 1) * up_m / _HIPS_M,
    )
    return _dressed(skin, count, 4, 3, rng)


def _surface(rng: np.random.Generator, realism: Realism) -> TorsoModel:
    """A dense skin that swells along its normals, and glints where it faces the radar.

    Its flanks, arms and head show little of the breath, so a radar reads it smallest.
    """
    rows, columns = np.meshgrid(np.linspace(-0.25, 0.15, 8), np.linspace(-1.1, 1.1, 7))
    count = rows.size
    up_m = rows.ravel() + rng.uniform(-0.03, 0.03, count)
    around = columns.ravel() + rng.uniform(-0.18, 0.18, count)
    tilt = rng.normal(0.05, 0.07)
    sideways = np.arctan(0.7 * np.tan(around)) + rng.normal(0, 0.1)
    upward = tilt + 3 * np.maximum(up_m, 0) + up_m / 0.85
    facing = np.clip(np.cos(sideways) * np.cos(upward), 0, 1)
    glint = np.exp(-0.5 * (np.arccos(facing) / rng.uniform(0.2, 0.5)) ** 2)
    swelling = np.interp(up_m, (-0.3, -0.17, -0.03, 0.18), (0.4, 1.05, 1.05, 0.55))
    swelling *= 1 - rng.uniform(0.3, 0.7) * np.sin(around) ** 2
    along = np.linspace(0, 1, 4)
    arm = np.column_stack([0.17 + 0 * along, 0.13 - 0.36 * along, 0.08 - 0.17 * along**3])
    head = np.array([(0.0, 0.24, 0.02), (0.02, 0.31, 0.0)])
    limbs = np.vstack([arm, arm * (-1, 1, 1), head]) + rng.normal(0, 0.015, (10, 3))
    up_m = np.append(up_m, limbs[:, 1])
    echo = np.append(facing * (rng.uniform(0.1, 0.4) + glint), np.full(10, rng.uniform(0.3, 1.0)))
    lever = 1 + rng.uniform(0.6, 1.4) * up_m / _HIPS_M
    lever[-2:] *= rng.uniform(1, 2)
    skin = _skin(
        rng,
        realism,
        np.append(0.13 * np.sin(around), limbs[:, 0]),
        up_m,
        np.append(0.09 * (1 - np.cos(around)) + 1.5 * up_m[:count].clip(0) ** 2, limbs[:, 2])
        + tilt * up_m,
        echo * np.exp(rng.normal(0, 0.3, len(echo)) - (up_m / rng.uniform(0.25, 0.5)) ** 2),
        np.append(facing * swelling * np.exp(rng.normal(0, 0.06, count)), rng.uniform(0, 0.15, 10)),
        1 / (1 + np.exp(-(up_m - rng.normal(-0.1, 0.02)) / 0.03)),
        lever,
    )
    return _dressed(skin, count, 12, 8, rng)


def _dressed(
    skin: TorsoModel, covered: int, folds: int, ghosts: int, rng: np.random.Generator
) -> TorsoModel:
    """With a loose shirt over its first `covered` parts, and a ghost of its strongest."""
    under = skin.part(rng.choice(covered, folds, replace=False))
    shirt = replace(
        under,
        depth_m=under.depth_m - rng.uniform(0.003, 0.03, folds),
        echo=rng.uniform(0.05, 0.35) * rng.rayleigh(0.7, folds),
        gain=under.gain * rng.uniform(0.3, 1.0, folds),
        lag_s=rng.uniform(0.03, 0.12, folds),
        damping=rng.uniform(0.25, 0.7, folds),
    )
    mirrored = skin.part(np.argsort(-skin.echo)[:ghosts])
    ghost = replace(
        mirrored,
        depth_m=mirrored.depth_m + rng.uniform(0.08, 0.35),
        echo=mirrored.echo * rng.uniform(0.05, 0.4),
        gain=mirrored.gain * rng.uniform(0.7, 0.95),
    )
    return _joined(skin, shirt, ghost)


def _bands(rng: np.random.Generator, realism: Realism) -> TorsoModel:
    """Smooth rings with one glint each, on a spine that bows. The breath travels up them."""
    count = 14
    up_m = np.linspace(-0.28, 0.2, count)
    place = (up_m - up_m[0]) / np.ptp(up_m)
    turned = rng.normal(0, 0.03)
    skin = _skin(
        rng,
        realism,
        turned + rng.normal(0, 0.02, count),
        up_m,
        rng.normal(0.1, 0.12) * up_m + 0.008 * np.sin(rng.uniform(8, 20) * place),
        np.exp(-(((up_m - rng.normal(-0.04, 0.05)) / 0.22) ** 2) + rng.normal(0, 0.4, count)),
        0.15 + rng.uniform(0.75, 1.0) * np.sin(np.pi * (0.12 + 0.83 * place)) ** 1.5,
        np.clip((place - 0.2) / 0.3, 0, 1),
        ((up_m + _HIPS_M) / _HIPS_M) ** rng.uniform(0.7, 1.6),
    )
    bend = realism.curvature * (0.6 * rng.normal() + rng.normal() * (2 * place - 1))
    return replace(skin, curvature=bend, lag_s=realism.lag_s * (0.3 + 2 * place))


_BUILDERS: dict[Structure, Callable[[np.random.Generator, Realism], TorsoModel]] = {
    "points": _points,
    "facets": _facets,
    "surface": _surface,
    "bands": _bands,
}
