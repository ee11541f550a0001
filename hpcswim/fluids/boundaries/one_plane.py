"""One wall or one free surface at z = 0. The image of a sphere's multipoles is again a sum of multipoles."""

from functools import cache
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_matrix, hstack

from hpcswim.arrays import Array
from hpcswim.fluids.boundaries.boundary import Boundary, Incident, Plane, every_pair
from hpcswim.fluids.boundaries.waves import waves_of
from hpcswim.fluids.multipole.basis import Basis, basis_of
from hpcswim.fluids.multipole.fmm import Interactions
from hpcswim.fluids.multipole.translation import Kind, translation
from hpcswim.parallel.comm import Comm

MIRROR = np.array([1, 1, -1, 1])  # of a sphere's row
# A wall's image is this polynomial in k times the height, applied to the three waves of the mirrored source.
LORENTZ = np.array(
    [
        [[1, -2, 0], [0, -1, 0], [0, 0, -1]],
        [[2, 0, 0], [2, -2, 0], [0, 0, 0]],
        [[0, 0, 0], [2, 0, 0], [0, 0, 0]],
    ]
)


class OnePlane(Boundary, frozen=True):
    slips: ClassVar[bool]

    @property
    def planes(self) -> tuple[Plane, ...]:
        return (Plane(0.0, 1, self.slips),)

    def conflict(self) -> str | None:
        if self.depth is None:
            return None
        return (
            f'boundary.depth is needless for kind = "{self.kind}", which is one plane at z = 0; remove it, '
            'or use "slit" or "film" for two planes'
        )

    def incident(self, spheres: Array, basis: Basis, tolerance: float, comm: Comm) -> Incident:
        """The images are further sources of the fast multipole method."""
        own = spheres[comm.local_slice(len(spheres))]
        direct = Interactions(spheres, basis, tolerance, comm)
        reflected = Interactions(spheres, basis, tolerance, comm, spheres * MIRROR, self.image_basis(basis))
        return lambda multipoles: direct.incident(multipoles) + reflected.incident(self.images(own, multipoles, basis))

    def summed(self, targets: Array, target: Basis, sources: Array, multipoles: Array, source: Basis) -> Array:
        """Translating the images is quicker than forming each pair's block."""
        flows = np.zeros((len(targets), multipoles.shape[1], len(target)))
        direct, reflected = (translation(Kind.COUPLE, target, each) for each in (source, self.image_basis(source)))
        images = self.images(sources, multipoles, source)
        for pairs in every_pair(np.arange(len(targets)), len(sources)):
            apart = (targets[pairs[:, 0], :3] != sources[pairs[:, 1], :3]).any(axis=1)
            direct.add(flows, targets, multipoles, sources, pairs[apart])
            reflected.add(flows, targets, images, sources * MIRROR, pairs)
        return flows

    def image_basis(self, basis: Basis) -> Basis:
        return basis if self.slips else basis_of(basis.order + 2, False)

    def images(self, spheres: Array, multipoles: Array, basis: Basis) -> Array:
        """The multipoles, in `image_basis`, at the mirrored centres. Both are shaped (spheres, columns, modes)."""
        mirrored = multipoles * (-1.0) ** (basis.n + basis.m + basis.family)
        if self.slips:
            return mirrored
        heights = (spheres[:, 2] / spheres[:, 3])[:, None, None]
        terms = np.concatenate([mirrored, heights * mirrored, heights**2 * mirrored], axis=-1)
        images = _wall_image(basis) @ terms.reshape(-1, terms.shape[-1]).T
        return np.ascontiguousarray(images.T).reshape(*multipoles.shape[:2], -1)


class Wall(OnePlane, frozen=True, tag="wall"):
    slips: ClassVar[bool] = False


class Surface(OnePlane, frozen=True, tag="surface"):
    slips: ClassVar[bool] = True


@cache
def _wall_image(basis: Basis) -> csr_matrix:
    """The matrices of 1, the height and its square, side by side."""
    higher = basis_of(basis.order + 2, False)
    source, image = waves_of(basis), waves_of(higher)
    # The three families of one power and m have the same waves, in a triangle of shares.
    places = np.full((image.power.max() + 2, image.m.max() + 1, 3), -1)
    places[image.power, image.m, higher.family[higher.m >= 0]] = np.arange(len(image.m))
    parts = []
    for raised, reflection in enumerate(LORENTZ):
        modes = places[source.power + raised, source.m]
        shares = np.where(modes[..., None] >= 0, image.shares[modes], np.eye(3)[[0, 2, 1]])
        wanted = source.shares @ reflection.T
        found = np.linalg.solve(shares.swapaxes(1, 2), wanted[..., None])[..., 0]
        columns = np.nonzero(modes >= 0)[0]
        rows, values = modes[modes >= 0], found[modes >= 0]
        part = csr_matrix((len(higher), len(basis)))
        for to, of, signs in (
            (image.real[rows], source.real[columns], np.ones(len(rows))),
            (image.imaginary[rows], source.imaginary[columns], image.sign[rows] * source.sign[columns]),
        ):
            kept = (to >= 0) & (of >= 0)
            part += csr_matrix(((signs * values)[kept], (to[kept], of[kept])), shape=part.shape)
        parts.append(part)
    return csr_matrix(hstack(parts))
