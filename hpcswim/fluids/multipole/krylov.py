"""GMRES on an operator given as a function: PETSc's, or SciPy's where PETSc is absent."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.parallel.comm import Comm
from hpcswim.runtime.petsc import petsc

Operator = Callable[[Array], Array]
RESTART = 100  # vectors are allocated as they are needed, and a chain needs about 15


def gmres(
    operator: Operator, precondition: Operator, given: Array, residual: float, max_iterations: int, comm: Comm
) -> tuple[Array, int]:
    """An answer and its iterations, aiming at a norm of `residual`. The caller checks that it got there.

    Each rank holds its own part of the vectors. Preconditioning is on the right, so the residual is the true one.
    """
    if petsc():
        return _in_petsc(operator, precondition, given, residual, max_iterations, comm)
    return _in_scipy(operator, precondition, given, residual, max_iterations)


class _Shell:
    """What PETSc calls for a matrix (`mult`) or a preconditioner (`apply`) that is written in Python."""

    def __init__(self, function: Operator, shape: tuple[int, ...]) -> None:
        self._function, self._shape = function, shape

    def mult(self, owner: Any, x: Any, y: Any) -> None:
        # Compiling a kernel keeps its callers' frames. Had they the owner, PETSc would destroy it only after
        # Python has ended, and crash.
        del owner
        y.array_w[:] = self._function(x.array_r.reshape(self._shape).copy()).ravel()

    apply = mult


def _in_petsc(
    operator: Operator, precondition: Operator, given: Array, residual: float, max_iterations: int, comm: Comm
) -> tuple[Array, int]:
    library = petsc()
    ranks = comm.mpi if comm.size > 1 else library.COMM_SELF
    size = (given.size, library.DECIDE)
    matrix = library.Mat().createPython((size, size), _Shell(operator, given.shape), comm=ranks)
    matrix.setUp()
    solver = library.KSP().create(ranks)
    solver.setOperators(matrix)
    solver.setType("gmres")
    solver.setGMRESRestart(RESTART)
    preconditioner = solver.getPC()
    preconditioner.setType("python")
    preconditioner.setPythonContext(_Shell(precondition, given.shape))
    solver.setTolerances(rtol=0.0, atol=residual, max_it=max_iterations)
    found = np.zeros_like(given)
    vectors = [library.Vec().createWithArray(array.reshape(-1), size, comm=ranks) for array in (given, found)]
    try:
        if library.Options().getString("ksp_type", "gmres").endswith("gmres"):
            solver.setPCSide(library.PC.Side.RIGHT)
        solver.setNormType(library.KSP.NormType.UNPRECONDITIONED)
        solver.setFromOptions()
        solver.solve(*vectors)
        return found, solver.getIterationNumber()
    except library.Error as error:
        reason = str(error).splitlines()[-1].removeprefix(f"[{comm.rank}] ")
        raise InputError(f"PETSc refused its options ({reason}); check the -ksp and -pc options") from None
    finally:
        for item in (preconditioner, solver, matrix, *vectors):
            item.destroy()


def _in_scipy(
    operator: Operator, precondition: Operator, given: Array, residual: float, max_iterations: int
) -> tuple[Array, int]:
    from scipy.sparse import linalg

    def both(x: Array) -> Array:
        return operator(precondition(x.reshape(given.shape))).ravel()

    norms: list[float] = []
    relative = "rtol" if "rtol" in inspect.signature(linalg.gmres).parameters else "tol"
    found, _ = linalg.gmres(
        linalg.LinearOperator((given.size, given.size), both, dtype=float),
        given.ravel(),
        atol=residual,
        restart=RESTART,
        maxiter=max_iterations,
        callback=norms.append,
        callback_type="legacy",  # makes maxiter count iterations, not restarts
        **{relative: 0.0},
    )
    return precondition(found.reshape(given.shape)), len(norms)
