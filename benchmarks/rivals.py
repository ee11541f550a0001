"""The towed chain, beside pystokes if it is there. It is no dependency: pip install pystokes, which takes minutes."""

from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

import hpcswim
from benchmarks.measure import report, report_time, seconds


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


def main() -> None:
    print("  the chain towed lengthwise: time, and error against order 16")
    for spheres, target in {30: 0.012, 100: 0.06, 1000: None}.items():
        converged, taken = our_drag(spheres, 16, 1e-9), {}
        programs = {f"hpcswim, order {order}": partial(our_drag, spheres, order) for order in (1, 3, 8)}
        if find_spec("pystokes"):
            programs["pystokes"] = partial(pystokes_drag, spheres)
        for name, drag in programs.items():
            error, taken[name] = drag() / converged - 1, seconds(drag, 5 if spheres > 100 else 101)
            most = target if name.endswith("order 1") else None
            report_time(f"{spheres:,} spheres, {name}: error {error:+.1e}", taken[name], most)
        if "pystokes" in taken:
            report("  pystokes' time over ours at order 1", taken["pystokes"] / taken["hpcswim, order 1"], least=1)
