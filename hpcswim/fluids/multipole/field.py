"""The velocity and pressure that the spheres' multipoles drive at points in the fluid."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import cKDTree

from hpcswim.arrays import Array
from hpcswim.fluids.multipole.basis import RIGID, Basis, basis_of
from hpcswim.fluids.multipole.solve import Solved
from hpcswim.fluids.multipole.translation import Kind, translation

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

PAIRS_AT_ONCE = 2**20


def flow_at(solved: Solved, points: Array) -> tuple[Array, Array]:
    """The velocity and pressure at points shaped (..., 3). Inside a sphere they are its own velocity there, and NaN."""
    frame, local = solved.frame, solved.frame.positions(points.reshape(-1, 3))
    if solved.boundary:
        velocity, pressure = _bounded_field(solved, solved.boundary, local)
    else:
        velocity, pressure = _field(solved.spheres, solved.multipoles, solved.basis, local)
    velocity, pressure = velocity @ frame.axes, pressure / frame.unit
    within, sphere = _inside(solved.spheres, local)
    arms = (local[within] - solved.spheres[sphere, :3]) @ frame.axes * frame.unit
    velocity[within] = solved.motions[sphere, 0] + np.cross(solved.motions[sphere, 1], arms)
    pressure[within] = np.nan
    return velocity.reshape(points.shape), pressure.reshape(points.shape[:-1])


def _field(spheres: Array, multipoles: Array, basis: Basis, points: Array) -> tuple[Array, Array]:
    """Every sphere is summed for every point. A point is a sphere that feels only uniform flow and pressure."""
    planar = basis.planar and not points[:, 2].any()
    if basis.planar and not planar:
        whole = basis_of(basis.order, False)
        embedded = np.zeros((len(spheres), 1, len(whole)))
        embedded[..., (whole.n + whole.m + whole.family) % 2 == 0] = multipoles
        multipoles, basis = embedded, whole
    probe = basis_of(1, planar, lowest=0)
    probes, felt = np.column_stack([points, np.ones(len(points))]), np.zeros((len(points), 1, len(probe)))
    step = max(1, PAIRS_AT_ONCE // len(spheres))
    for start in range(0, len(points), step):
        pairs = np.mgrid[start : min(start + step, len(points)), : len(spheres)].reshape(2, -1).T
        couple = translation(Kind.COUPLE, probe, basis)
        couple.add(felt, probes, multipoles, spheres, np.ascontiguousarray(pairs, np.int32))
    velocity = np.zeros((len(points), 3))
    velocity[:, : 3 - planar] = felt[:, 0, probe.rigid[: 3 - planar]] / RIGID
    return velocity, felt[:, 0, 0] / np.sqrt(4 * np.pi)


def _bounded_field(solved: Solved, boundary: "Boundary", points: Array) -> tuple[Array, Array]:
    """A wall is at rest, and beyond a free surface there is nothing."""
    velocity, pressure = np.zeros((len(points), 3)), np.full(len(points), np.nan)
    in_fluid = np.ones(len(points), bool)
    in_fluid[_inside(solved.spheres, points)[0]] = False
    for plane in boundary.planes:
        beyond = plane.distance(points) < -1e-12 * (1 + plane.z)
        velocity[beyond], in_fluid[beyond] = np.nan if plane.slips else 0.0, False
    probe, radius = basis_of(1, False, lowest=0), solved.spheres[:, 3].min()
    probes = np.column_stack([points[in_fluid], np.full(in_fluid.sum(), radius)])
    felt = boundary.summed(probes, probe, solved.spheres, solved.multipoles, solved.basis)[:, 0]
    velocity[in_fluid], pressure[in_fluid] = felt[:, probe.rigid[:3]] / RIGID, felt[:, 0] / np.sqrt(4 * np.pi) / radius
    return velocity, pressure


def _inside(spheres: Array, points: Array) -> tuple[Array, Array]:
    """The points that lie within a sphere, and that sphere for each. The surface belongs to the fluid."""
    found = cKDTree(points).query_ball_point(spheres[:, :3], spheres[:, 3] * (1 - 1e-9))
    return np.concatenate(found).astype(int), np.repeat(np.arange(len(spheres)), [len(held) for held in found])
