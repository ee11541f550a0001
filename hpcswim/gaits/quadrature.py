"""Gauss-Legendre rules on the unit interval."""

from functools import cache

import numpy as np

from hpcswim.arrays import Array

PANEL = 8


@cache
def gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def panels(count: int) -> tuple[Array, Array]:
    """`count` equal panels of PANEL points, and both ends of the interval with weight zero."""
    nodes, weights = gauss(PANEL)
    inner = (np.arange(count)[:, None] + nodes).ravel() / count
    return np.r_[0, inner, 1], np.r_[0, np.tile(weights / count, count), 0]


def running_integral(values: Array) -> Array:
    """The integral from 0 up to each point of `panels`, of values at those points along the last axis."""
    inner = values[..., 1:-1].reshape(*values.shape[:-1], -1, PANEL) / (values.shape[-1] // PANEL)
    wholes = inner @ gauss(PANEL)[1]
    sums = np.cumsum(wholes, axis=-1)
    parts = (inner @ _partial_weights() + (sums - wholes)[..., None]).reshape(*values.shape[:-1], -1)
    return np.concatenate([np.zeros_like(sums[..., :1]), parts, sums[..., -1:]], axis=-1)


@cache
def _partial_weights() -> Array:
    legendre, nodes = np.polynomial.legendre, 2 * gauss(PANEL)[0] - 1
    cardinal = np.linalg.inv(legendre.legvander(nodes, PANEL - 1))
    return legendre.legval(nodes, legendre.legint(cardinal, lbnd=-1)) / 2
