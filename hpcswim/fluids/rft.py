"""Resistive force theory: each piece of the curve feels a drag of its own, f (xi v + (1 - xi) (v.t) t)."""

from dataclasses import dataclass

import numpy as np

from hpcswim.arrays import Array, as_complex
from hpcswim.bodies.elements import Poses
from hpcswim.fluids.fluid import SolveCost, mixed_motion
from hpcswim.parallel.comm import Comm
from hpcswim.runtime.compiled import kernel


@dataclass(frozen=True)
class Rft:
    f_parallel: float
    xi: float
    continuous = True
    plan = SolveCost("resistive force theory", seconds=1e-5, bytes=1e4)

    @property
    def settings(self) -> tuple[float, float]:
        return self.f_parallel, self.xi

    def respond(self, poses: Poses, comm: Comm) -> "RftResponse":
        return RftResponse(self, poses)


class RftResponse:
    def __init__(self, fluid: Rft, poses: Poses) -> None:
        self._along, self._across, self._poses = fluid.f_parallel, fluid.f_parallel * fluid.xi, poses
        self.powers = _powers(poses.places, poses.motions, np.ascontiguousarray(poses.sizes), self._along, self._across)
        self.iterations = self.residuals = np.zeros(len(self.powers))

    def loads(self, mix: Array) -> Array:
        velocity = self._in_tangent_frame(mix)
        drag = self._along * velocity.real + 1j * self._across * velocity.imag
        force = -self._poses.sizes * drag * np.exp(1j * self._poses.places[..., 2])
        return np.stack([force.real, force.imag, np.zeros(force.shape)], axis=-1)

    def sensitivity(self, first: Array, second: Array) -> tuple[Array, Array]:
        a, b = self._in_tangent_frame(first), self._in_tangent_frame(second)
        by_places = np.zeros_like(self._poses.places)
        by_places[..., 2] = self._poses.sizes * (self._along - self._across) * (a * b).imag
        return by_places, self._along * a.real * b.real + self._across * a.imag * b.imag

    def _in_tangent_frame(self, mix: Array) -> Array:
        motion = mixed_motion(self._poses, mix)
        return as_complex(motion) * np.exp(-1j * self._poses.places[..., 2])


@kernel
def _powers(places: Array, motions: Array, sizes: Array, along: float, across: float) -> Array:
    powers = np.zeros((len(places), 4, 4))
    for t in range(len(places)):
        for i in range(places.shape[1]):
            x, y, u, v = places[t, i, 0], places[t, i, 1], motions[t, i, 0], motions[t, i, 1]
            cosine, sine = np.cos(places[t, i, 2]), np.sin(places[t, i, 2])
            tangential = (cosine, sine, x * sine - y * cosine, u * cosine + v * sine)
            normal = (-sine, cosine, x * cosine + y * sine, v * cosine - u * sine)
            for a in range(4):
                for b in range(4):
                    drag = along * tangential[a] * tangential[b] + across * normal[a] * normal[b]
                    powers[t, a, b] += sizes[t, i] * drag
    return powers
