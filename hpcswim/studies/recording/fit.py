"""The drag ratio with which resistive force theory best follows a measured path."""

import numpy as np

from hpcswim.arrays import Array
from hpcswim.dynamics.recording import Course, course_of, frame_by_frame
from hpcswim.dynamics.swimmer import Swimmer
from hpcswim.fluids.rft import Rft
from hpcswim.parallel.comm import ALONE
from hpcswim.recordings.animal import Piece

XI_RANGE = (0.1, 1000.0)
BATCH = 500  # frames


def fit_xi(swimmer: Swimmer, pieces: list[Piece], measured: list[Course]) -> tuple[float, list[Course]]:
    """The xi of least squared error in the beats' displacements, and the courses that it gives.

    Each beat is compared in its own frame, so that errors of heading do not pile up along the path.
    """
    from scipy.optimize import minimize_scalar

    powers = [_powers(swimmer, piece) for piece in pieces]

    def courses(xi: float) -> list[Course]:
        return [
            course_of(piece.times, swimmer.balance(along + xi * across), swimmer.body.length)
            for piece, (along, across) in zip(pieces, powers, strict=True)
        ]

    def moves(courses: list[Course]) -> Array:
        return np.concatenate([c.displacements(piece.beats) for c, piece in zip(courses, pieces, strict=True)])

    target = moves(measured)
    best = minimize_scalar(
        lambda logarithm: np.linalg.norm(moves(courses(np.exp(logarithm))) - target) ** 2,
        bounds=np.log(XI_RANGE),
        method="bounded",
        options={"xatol": 1e-4},
    )
    xi = float(np.exp(best.x))
    return xi, [course.placed_like(other) for course, other in zip(courses(xi), measured, strict=True)]


def _powers(swimmer: Swimmer, piece: Piece) -> tuple[Array, Array]:
    """The powers are linear in xi: their value at 0, and their slope."""
    gait, frames = frame_by_frame(piece.amplitudes, piece.rates), np.arange(len(piece.times))
    batches = (gait.curve(swimmer.body, batch) for batch in np.array_split(frames, len(frames) // BATCH + 1))
    along, both = np.hstack([[Rft(1.0, xi).respond(poses, ALONE).powers for xi in (0.0, 1.0)] for poses in batches])
    return along, both - along
