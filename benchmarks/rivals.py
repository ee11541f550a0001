"""Other programs beside hpcswim. They are no dependencies: pip install pystokes fmm3dpy, which takes minutes."""

from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

import hpcswim
from benchmarks.measure import report, seconds, yardstick
from hpcswim.bodies.body import Body
from hpcswim.fluids.multipole.basis import basis_of
from hpcswim.fluids.multipole.fmm import Interactions
from hpcswim.gaits.sine import Sine
from hpcswim.parallel.comm import ALONE


def our_drag(spheres: int, order: int, tolerance: float = 1e-6) -> float:
    along = np.tile([1.0, 0, 0], (spheres, 1))
    centres = 2.02 * np.arange(spheres)[:, None] * along
    return -hpcswim.forces(centres, along, 0 * along, order, tolerance=tolerance)[0][:, 0].sum()


def pystokes_drag(spheres: int) -> float:
    """Its mobility, inverted by conjugate gradients. Along the chain there are no torques to account for."""
    import pystokes

    bodies, size = pystokes.unbounded.Rbm(radius=1.0, particles=spheres, viscosity=1.0), 3 * spheres
    centres, along = np.zeros((2, size))
    centres[:spheres], along[:spheres] = 2.02 * np.arange(spheres), 1

    def mobility(forces: np.ndarray) -> np.ndarray:
        velocities = np.zeros(size)
        bodies.mobilityTT(velocities, centres, np.ascontiguousarray(forces, float))
        return velocities

    return cg(LinearOperator((size, size), mobility, dtype=float), along, atol=0)[0][:spheres].sum()


def towed_chains() -> None:
    print("  the chain towed lengthwise: time, and error against order 16")
    for spheres in (30, 100, 1000):
        converged = our_drag(spheres, 16, 1e-9)
        programs = {f"hpcswim, order {order}": partial(our_drag, spheres, order) for order in (1, 3, 8)}
        for name, drag in ({"pystokes": partial(pystokes_drag, spheres)} | programs).items():
            error = drag() / converged - 1
            report(f"{spheres:,} spheres, {name}: error {error:+.1e}", seconds(drag, 5) / yardstick(), "Y")


def far_fields() -> None:
    import fmm3dpy

    spheres, random, basis = 10_000, np.random.default_rng(0), basis_of(3, True)
    places = Sine(3.6 / spheres, 0.3 * spheres).chain(Body(spheres), np.zeros(1)).in_space().positions[0]
    ours = Interactions(np.column_stack([places, np.ones(spheres)]), basis, 1e-6, ALONE)
    multipoles, forces = random.normal(size=(spheres, 4, len(basis))), random.normal(size=(4, 3, spheres))
    theirs = partial(fmm3dpy.stfmm3d, eps=1e-6, sources=places.T, stoklet=forces, ifppreg=1, nd=4)
    print("  one product for four right-hand sides on a wavy chain of 10,000 spheres, to 1e-6")
    report("fmm3dpy, point forces alone", seconds(theirs) / yardstick(), "Y")
    report("hpcswim, all modes of order 3", seconds(lambda: ours.incident(multipoles), 3) / yardstick(), "Y")


def main() -> None:
    for package, compare in (("pystokes", towed_chains), ("fmm3dpy", far_fields)):
        compare() if find_spec(package) else print(f"  {package} is not installed")
