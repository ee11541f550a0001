"""The mean of an animal's beats, as harmonics of the Legendre modes."""

import numpy as np

from hpcswim.arrays import Array
from hpcswim.recordings.animal import Piece

HARMONICS = 5


def mean_beat(pieces: list[Piece]) -> tuple[Array, Array, Array]:
    """The mean shape, and the modes that go with the cosine and the sine of each harmonic.

    Shapes are matched by their phase, so beats of unequal duration do not blur each other.
    """
    forwards = bool(np.concatenate([piece.forwards for piece in pieces]).mean() >= 0.5)
    chosen = [piece.within(piece.beats[piece.forwards == forwards]) for piece in pieces]
    phases = np.concatenate([piece.phases[mask] for piece, mask in zip(pieces, chosen, strict=True)])
    shapes = np.concatenate([piece.amplitudes[mask] for piece, mask in zip(pieces, chosen, strict=True)])
    phases = (phases - phases[0]) * (1 if forwards else -1)
    # The phase is made to advance evenly on average, which gives the mean beat the animal's own timing
    # (Kralemann and others' transformation from a protophase).
    orders = np.arange(1, HARMONICS + 1)
    waves = np.exp(1j * phases[:, None] * orders)
    even = phases + 2 * ((waves - 1) @ (waves.conj().mean(axis=0) / orders)).imag
    waves = np.exp(1j * even[:, None] * orders)
    fitted = np.linalg.lstsq(np.column_stack([np.ones(len(even)), waves.real, waves.imag]), shapes, rcond=1e-3)[0]
    return fitted[0], fitted[1 : HARMONICS + 1], fitted[HARMONICS + 1 :]
