"""The fluid round a stored stroke. Files do not hold it: it is found again from the spheres' motions."""

from collections.abc import Callable

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.fluids.spheres import flow
from hpcswim.storage.motion import Motion, Snapshot

Flow = Callable[[Snapshot, Array], tuple[Array, Array]]  # at (P, 3) points: the velocity and the pressure


def flow_of(motion: Motion) -> Flow:
    if motion.continuous:
        raise InputError(
            f'{motion.name}: resistive force theory has no flow; leave out --flow, or use model.kind = "multipole"'
        )

    def at(snapshot: Snapshot, points: Array) -> tuple[Array, Array]:
        spins = snapshot.spins[:, None] * [0, 0, 1]
        spheres = in_space(snapshot.centres), in_space(snapshot.velocities), spins
        return flow(*spheres, points, motion.row["order"], snapshot.sizes)

    return at


def in_space(vectors: Array) -> Array:
    """Complex vectors in the plane as rows of three."""
    return np.column_stack([vectors.real, vectors.imag, np.zeros(len(vectors))])
