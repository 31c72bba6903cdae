"""Quadrature over sizes and interpolation over backlogs, for the solvers that have no closed form."""

from typing import NamedTuple

import numpy as np

from ...envs.distributions import Bins

# A bin stays one point unless its lower point would lie this share of its mean below the mean. Less is rounding.
_LEAST_SPREAD = 1e-7
# The far tail, which `gauss_nodes` takes as one group, carries this share of the work over the squared count of nodes.
_TAIL_WORK = 0.1
# A cubic goes through four knots.
_STENCIL = 4


class PointMasses(NamedTuple):
    """A discrete distribution."""

    points: np.ndarray
    probs: np.ndarray


def point_masses(bins: Bins) -> PointMasses:
    """Ascending point masses, at most two a bin, that keep each bin's mean and, if it is finite, its variance.

    The two points are `mean - below` and `mean + above`, with `below above = variance`. The lower one is a standard
    deviation from the mean, or at the bin's low end if that is nearer.
    """
    variance = np.where(np.isfinite(bins.square), np.maximum(bins.square - bins.mean**2, 0.0), 0.0)
    below = np.minimum(np.sqrt(variance), bins.mean - bins.low)
    is_split = below > _LEAST_SPREAD * bins.mean
    above = variance[is_split] / below[is_split]

    upper_points = bins.mean[is_split] + above
    upper_probs = bins.prob[is_split] * below[is_split] / (below[is_split] + above)
    lower_points = np.where(is_split, bins.mean - below, bins.mean)
    lower_probs = bins.prob.astype(float)
    lower_probs[is_split] -= upper_probs

    points = np.append(lower_points, upper_points)
    probs = np.append(lower_probs, upper_probs) / bins.prob.sum()
    order = np.argsort(points)
    order = order[probs[order] > 0]
    return PointMasses(points[order], probs[order])


def gauss_nodes(points: np.ndarray, probs: np.ndarray, scale: float, count: int) -> PointMasses:
    """At most `count` quadrature nodes, in no order, that stand in for ascending `points` with `probs`.

    The points are grouped evenly in log(1 + x / scale), with the far tail as one group. Each group gives way to the
    two nodes of Gauss's rule, which keep its first three moments:

        nodes = mean + shift -+ half_gap,  where shift = third / (2 variance) and half_gap = sqrt(variance + shift^2)

    Here `third` is the third central moment. The lower node has the share (1 + shift / half_gap) / 2 of the group.
    """
    if len(points) <= count:
        return PointMasses(points, probs)
    group = _groups(points, probs, scale, count)
    group_prob = np.bincount(group, probs)
    mean = np.bincount(group, probs * points) / group_prob
    deviation = points - mean[group]
    variance = np.bincount(group, probs * deviation**2) / group_prob
    third = np.bincount(group, probs * deviation**3) / group_prob

    shift = third / np.where(variance > 0, 2 * variance, 1.0)
    half_gap = np.sqrt(variance + shift**2)
    lower_share = np.clip((1 + shift / np.where(half_gap > 0, half_gap, 1.0)) / 2, 0, 1)
    nodes = np.append(mean + shift - half_gap, mean + shift + half_gap)
    nodes = np.maximum(nodes, points[0])  # rounding must not make a size negative
    weights = np.append(group_prob * lower_share, group_prob * (1 - lower_share))
    used = weights > 0
    return PointMasses(nodes[used], weights[used])


def _groups(points: np.ndarray, probs: np.ndarray, scale: float, count: int) -> np.ndarray:
    """The group of each point, for `count` nodes. Groups are numbered from 0, and none is empty."""
    work_up_to = np.cumsum(probs * points)
    tail_start = np.searchsorted(work_up_to, work_up_to[-1] * (1 - _TAIL_WORK / count**2))
    position = np.log1p(points / scale)
    position = position - position[0]
    span = position[tail_start] if position[tail_start] != 0 else 1.0
    last_group = count // 2 - 1
    group = np.minimum(position / span * last_group, last_group).astype(int)
    _, renumbered = np.unique(group, return_inverse=True)
    return renumbered


def interpolation_weights(grid: np.ndarray, backlogs: np.ndarray) -> np.ndarray:
    """The weights, of shape `backlogs.shape + grid.shape`, that take values on `grid` to values at `backlogs`.

    Inside the grid they give Lagrange's cubic through the four knots around a backlog, and outside it a constant.
    """
    inside = np.clip(backlogs, grid[0], grid[-1])
    first_knot = np.clip(np.searchsorted(grid, inside) - _STENCIL // 2, 0, len(grid) - _STENCIL)
    stencil = first_knot[..., None] + np.arange(_STENCIL)
    knots = grid[stencil]
    lagrange = np.ones(stencil.shape)
    for offset in range(1, _STENCIL):
        other_knots = np.roll(knots, offset, axis=-1)
        lagrange *= (inside[..., None] - other_knots) / (knots - other_knots)
    weights = np.zeros(backlogs.shape + grid.shape)
    np.put_along_axis(weights, stencil, lagrange, axis=-1)
    return weights
