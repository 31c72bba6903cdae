"""Quadrature over sizes and interpolation over backlogs, for the solvers that have no closed form."""

import numpy as np

from ...envs.distributions import Bins


def point_masses(bins: Bins) -> tuple[np.ndarray, np.ndarray]:
    """Ascending points and their probabilities, at most two a bin, that keep each bin's mean and finite variance."""
    variance = np.where(np.isfinite(bins.square), np.maximum(bins.square - bins.mean**2, 0.0), 0.0)
    below = np.minimum(np.sqrt(variance), bins.mean - bins.low)
    split = below > 1e-7 * bins.mean
    above = variance[split] / below[split]
    upper = bins.prob[split] * below[split] / (below[split] + above)
    lower = bins.prob.astype(float)
    lower[split] -= upper
    points = np.append(bins.mean - below * split, bins.mean[split] + above)
    probs = np.append(lower, upper) / bins.prob.sum()
    order = np.argsort(points)
    order = order[probs[order] > 0]
    return points[order], probs[order]


def gauss_nodes(points: np.ndarray, probs: np.ndarray, scale: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most about `count` nodes and weights that stand in for ascending point masses.

    The points are grouped evenly in log(1 + x / scale), with the far tail as one group. Each group gives way to the
    two nodes of Gauss's rule, which keep its first three moments.
    """
    if len(points) <= count:
        return points, probs
    work, place = np.cumsum(probs * points), np.log1p(points / scale)
    top = place[np.searchsorted(work, work[-1] * (1 - 0.1 / count**2))]
    groups = np.minimum((place - place[0]) / (top - place[0] or 1.0) * (count // 2 - 1), count // 2 - 1)
    group = np.unique(groups.astype(int), return_inverse=True)[1]
    mass = np.bincount(group, probs)
    mean = np.bincount(group, probs * points) / mass
    variance, third = (np.bincount(group, probs * (points - mean[group]) ** power) / mass for power in (2, 3))
    lean = third / np.where(variance > 0, 2 * variance, 1.0)
    half = np.sqrt(variance + lean**2)
    lower = np.clip((1 + lean / np.where(half > 0, half, 1.0)) / 2, 0, 1)
    nodes, weights = np.append(mean + lean - half, mean + lean + half), np.append(mass * lower, mass * (1 - lower))
    return np.maximum(nodes, points[0])[weights > 0], weights[weights > 0]


def interpolation(axis: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The weights, of shape `at.shape + axis.shape`, that take values on `axis` to values `at` other backlogs.

    They are cubic inside the axis and constant outside it.
    """
    inside = np.clip(at, axis[0], axis[-1])
    stencil = np.clip(np.searchsorted(axis, inside) - 2, 0, len(axis) - 4)[..., None] + np.arange(4)
    knots, lagrange = axis[stencil], np.ones(stencil.shape)
    for turn in (1, 2, 3):
        other = np.roll(knots, turn, axis=-1)
        lagrange *= (inside[..., None] - other) / (knots - other)
    weights = np.zeros(at.shape + axis.shape)
    np.put_along_axis(weights, stencil, lagrange, axis=-1)
    return weights
