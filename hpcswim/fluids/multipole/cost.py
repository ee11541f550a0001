"""The time and memory of one multipole solve, and the choice of method that follows from them.

The constants are measured on one core by `python -m benchmarks costs`; docs/performance.md compares them.
"""

from functools import lru_cache
from math import ceil, log10
from typing import TYPE_CHECKING, NamedTuple

from hpcswim.errors import TooLarge
from hpcswim.fluids.fluid import SolveCost
from hpcswim.fluids.multipole.basis import mode_count
from hpcswim.fluids.multipole.fmm import far_field_setting
from hpcswim.fluids.multipole.krylov import RESTART
from hpcswim.fluids.multipole.preconditioner import FACTOR_ORDER as BLOCK_ORDER
from hpcswim.parallel.comm import ALONE, Comm
from hpcswim.runtime import memory
from hpcswim.runtime.petsc import has_petsc, library_name

if TYPE_CHECKING:
    from hpcswim.fluids.boundaries.boundary import Boundary

MAX_DIRECT_UNKNOWNS = 46_000  # PETSc indexes a dense matrix with 32 bits
LEAST_SPHERES_A_RANK = 64
FEWEST_FOR_CG = 13  # spheres; with fewer, its band is most of the matrix
MARGIN, CORE, OVERLAP = 10, 8, 4
ALWAYS_FITS = 50e6  # bytes; asking the system would take longer than so small a solve


class Layout(NamedTuple):
    planar: bool = True
    chain: bool = True
    columns: int = 4  # right-hand sides
    boundary: "Boundary | None" = None  # in units of about the radius
    level: bool = True  # the spheres lie at one height


CHAIN = Layout()


def direct_plan(spheres: int, order: int, planar: bool = True) -> SolveCost:
    modes = mode_count(order, planar)
    unknowns = spheres * modes
    seconds = 5e-5 + 6.5e-12 * unknowns**3 + (2e-9 if planar else 5e-9) * unknowns**2 + 2e-8 * modes**2
    return SolveCost(f"{library_name()} Cholesky", seconds, 8.0 * (unknowns**2 + 4 * modes * (modes + unknowns // 2)))


def conjugate_plan(spheres: int, order: int, tolerance: float, layout: Layout = CHAIN) -> SolveCost:
    """For a chain. The resistance is exact to rounding, and the loads are never rougher than by default."""
    modes, forces = mode_count(order, layout.planar), spheres * (2 if layout.planar else 3)
    unknowns, band, tolerance = spheres * modes, min(spheres, 6) * modes, min(tolerance, 1e-6)
    kept, passes = unknowns * (band + forces), ceil(layout.columns / 4) * -log10(tolerance) * (0.4 + 0.05 * order)
    assembly = (2e-10 if layout.planar else 3e-9) * unknowns**2
    factor = 6e-10 * kept + 1.3e-11 * kept * (band + forces)
    seconds = 5e-5 + assembly + factor + passes * (1.6e-10 * unknowns**2 + 4e-10 * kept) + 2e-8 * modes**2
    size = direct_plan(spheres, order, layout.planar).bytes + 4 * kept
    return SolveCost(f"{'PETSc' if has_petsc() else 'NumPy'} CG", seconds, size, dense_tolerance=tolerance)


def gmres_plan(spheres: int, order: int, tolerance: float, layout: Layout = CHAIN) -> SolveCost:
    planar, columns = layout.planar, layout.columns
    modes, low = mode_count(order, planar), mode_count(min(order, BLOCK_ORDER), planar)
    cluster_order, leaf = far_field_setting(tolerance / MARGIN, planar)
    cluster = mode_count(cluster_order, planar)
    # A sheet or a heap has more near leaves, more far clusters and slower convergence than a chain.
    leaves, clusters, slowness = (3, 1, 1) if layout.chain else (15, 4, 3) if planar else (60, 20, 6)
    iterations = -log10(tolerance / MARGIN) * (0.9 + 0.3 * log10(spheres)) * slowness
    near, far = min(spheres, leaves * leaf), min(1, spheres / (7 * leaves * leaf)) * clusters * cluster * 12 / leaf
    product = columns * spheres * 1.9e-9 * (near * mode_count(min(order, 7), planar) + modes * (8 + order) + 6 * far)
    block = (CORE + OVERLAP) * low
    tables = 2e-3 * order * (order > BLOCK_ORDER) + 5e-9 * modes**2
    seconds = 3e-3 + tables + (iterations + 1) * (4e-4 + product) + spheres / CORE * (1e-4 + 6e-11 * block**3)
    vectors = 8 * columns * (modes * (min(iterations, RESTART) + 25) + 8 / leaf * cluster)
    size = spheres * (8 * block * low + vectors + 40 * near) + 10 * modes**2
    most_ranks = max(1, spheres // LEAST_SPHERES_A_RANK) if has_petsc() else 1
    return SolveCost(f"{library_name()} GMRES", seconds, size, most_ranks=most_ranks, noise=tolerance, iterative=True)


def _near_boundary(
    plan: SolveCost, spheres: int, order: int, tolerance: float, layout: Layout, boundary: "Boundary"
) -> SolveCost:
    if not plan.iterative:
        seconds = plan.seconds + spheres**2 / 2 * boundary.block_seconds(order, layout)
        return plan._replace(seconds=seconds, bytes=plan.bytes + 8 * spheres**2, noise=max(plan.noise, 1e-10))
    extra = boundary.iterative_cost(spheres, order, tolerance, layout)
    return plan._replace(seconds=extra.of_open_fluid * plan.seconds + extra.seconds, bytes=plan.bytes + extra.bytes)


@lru_cache(maxsize=64)
def _candidates(spheres: int, order: int, method: str, tolerance: float, layout: Layout) -> list[SolveCost]:
    """The quickest first."""
    plans = []
    if method != "gmres" and spheres * mode_count(order, layout.planar) <= MAX_DIRECT_UNKNOWNS:
        plans.append(direct_plan(spheres, order, layout.planar))
        if method == "auto" and layout.chain and spheres >= FEWEST_FOR_CG:
            plans.append(conjugate_plan(spheres, order, tolerance, layout))
    if method != "direct":
        plans.append(gmres_plan(spheres, order, tolerance, layout))
    if layout.boundary:
        plans = [_near_boundary(plan, spheres, order, tolerance, layout, layout.boundary) for plan in plans]
    return sorted(plans, key=lambda plan: plan.seconds)


def choose(
    spheres: int,
    order: int,
    method: str,
    tolerance: float,
    comm: Comm = ALONE,
    layout: Layout = CHAIN,
    free: float | None = None,
) -> SolveCost:
    """The quickest plan that fits the `free` bytes of a rank, by default the comm's least. Collective."""

    def candidates(spheres: int, order: int) -> list[SolveCost]:
        return _candidates(spheres, order, method, tolerance, layout)

    plans = candidates(spheres, order)
    if plans and plans[0].bytes < ALWAYS_FITS and free is None:
        return plans[0]
    room = max(1.0, min(comm.allgather(memory.free_bytes(comm.ranks_on_node))) if free is None else free)

    def fitting(spheres: int, order: int) -> list[SolveCost]:
        shared = [plan._replace(least_ranks=ceil(plan.bytes / room)) for plan in candidates(spheres, order)]
        return [plan for plan in shared if plan.least_ranks <= min(plan.most_ranks, comm.size)]

    for plan in fitting(spheres, order):
        return plan
    needed = min(plans or [direct_plan(spheres, order, layout.planar)], key=lambda plan: plan.bytes).bytes
    fewer = next((count for step in range(1, 300) if fitting(count := int(spheres * 0.95**step) or 1, order)), 0)
    lower = next((lower for lower in range(order, 0, -1) if fitting(spheres, lower)), 0)
    remedies = [f"{fewer:,} spheres at this order would fit"] * (fewer > 0) + [f"order {lower} would fit"] * (lower > 0)
    remedies.append(
        'use solver.method = "auto"' if method == "direct" else "ask for more memory, or for ranks on more nodes"
    )
    limit = "" if plans else f", and the direct method ends at {MAX_DIRECT_UNKNOWNS:,} unknowns"
    raise TooLarge(
        f"{spheres:,} spheres at order {order} need about {memory.describe(needed)} of memory, but a rank has "
        f"{memory.describe(room)} free{limit}; " + ", or ".join(remedies)
    )
