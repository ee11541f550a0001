"""Seeded random bodies and planar gaits of every kind, for the benchmarks of accuracy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

Table = dict[str, Any]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def body(random: Generator, most: int, fewest: int = 6) -> Table:
    """Of ten bodies, about two have a head, one tapers and one has wide gaps."""
    table, draw = {"spheres": round(log_uniform(random, fewest, most))}, random.uniform()
    if draw < 0.2:
        return table | {"head": random.uniform(1.2, 1.5 + table["spheres"] / 8)}
    if draw < 0.3:
        return table | {"radii": random.uniform(0.5, 1.3, 3).tolist()}
    return table | {"spacing": random.uniform(2.02, 2.6)} if draw < 0.4 else table


def sine(random: Generator) -> Table:
    return {"amplitude": log_uniform(random, 0.01, 0.5), "wavenumber": random.uniform(1, 16)}


def curvature(random: Generator) -> Table:
    """With an envelope that may have corners, and with a bias one time in three."""
    amplitudes = log_uniform(random, 0.5, 14) * random.uniform(0.3, 1, random.choice([1, 2, 2, 4]))
    bias = random.uniform(-4, 4) if random.uniform() < 1 / 3 else 0.0
    return {"kind": "curvature", "amplitude": amplitudes.tolist(), "wavenumber": random.uniform(1, 14), "bias": bias}


def even_curvature(random: Generator) -> Table:
    return {"kind": "curvature", "amplitude": log_uniform(random, 0.5, 16), "wavenumber": random.uniform(1, 16)}


def standing(random: Generator) -> Table:
    """A wave that stands, or nearly: its power all but vanishes twice a period."""
    wavenumber = float(random.choice([0, log_uniform(random, 1e-3, 1)]))
    return {"kind": "curvature", "amplitude": random.uniform(0.5, 5), "wavenumber": wavenumber, "bias": random.normal()}


def modes(random: Generator) -> Table:
    harmonics, count = random.integers(1, 5), random.integers(2, 6)
    sizes = log_uniform(random, 0.1, 1) / np.outer(np.arange(1, harmonics + 1) ** 2, np.arange(1, count + 1) ** 0.5)
    cosines, sines = (random.normal(size=(2, harmonics, count)) * sizes).tolist()
    return {"kind": "modes", "cosines": cosines, "sines": sines, "mean": (random.normal(size=count) / 8).tolist()}


def repeated(random: Generator) -> Table:
    """One beat several times a period, which coarse steps see at a few phases only."""
    rows = np.zeros((2, random.choice([2, 3, 4, 6, 8, 12, 16]), 3))
    rows[:, -1] = random.normal(size=(2, 3)) * log_uniform(random, 0.2, 0.8)
    return {"kind": "modes", "cosines": rows[0].tolist(), "sines": rows[1].tolist()}


def wave(random: Generator) -> Callable[[Any, Any], Any]:
    size, k, growth = log_uniform(random, 0.1, 1.2), random.uniform(2, 11), random.uniform(-0.6, 0.6)
    return lambda s, t: size * (1 + growth * (s - 0.5)) * np.sin(k * s - 2 * np.pi * t)


def function(random: Generator) -> Table:
    """A wave whose phase hurries through one part of the period."""
    angle, hurry, bias = wave(random), random.uniform(0, 0.15), random.choice([0, random.uniform(-2, 2)])
    return {"kind": "function", "angle": lambda s, t: bias * s + angle(s, t + hurry * np.sin(2 * np.pi * t))}


def ripple(random: Generator) -> Table:
    """A wave with a faint fast one on it, often at a harmonic that the first steps mistake for a slow one."""
    angle, size, k = wave(random), log_uniform(random, 1e-8, 2e-3), random.uniform(2, 11)
    harmonic = random.choice([random.integers(5, 120), 24 * random.integers(1, 5) + random.integers(-2, 3)])
    return {"kind": "function", "angle": lambda s, t: angle(s, t) + size * np.sin(k * s - 2 * np.pi * harmonic * t)}


def jerk(random: Generator) -> Table:
    """A wave with one brief twitch, which may fall between the steps."""
    angle, size, when = wave(random), log_uniform(random, 1e-4, 0.1), random.uniform()
    width = log_uniform(random, 0.01, 0.2)
    return {
        "kind": "function",
        "angle": lambda s, t: angle(s, t) + size * s**2 * np.exp(-((np.sin(np.pi * (t - when)) / width) ** 2)),
    }


def samples(random: Generator) -> Table:
    """A table with noise in it, as measured ones have."""
    steps = random.integers(8, 64)
    s, t = np.linspace(0, 1, 9), np.arange(steps)[:, None] / steps
    noise = log_uniform(random, 1e-6, 3e-3) * random.normal(size=(steps, len(s)))
    return {"kind": "samples", "angle": (wave(random)(s, t) + noise).tolist()}
