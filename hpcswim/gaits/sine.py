"""The travelling sine, y = b cos(u) with u = kx, along which the body slides one wavelength a period.

Its middle slides at a steady speed, and passes a crest at time 0. Arcs and chords below are in units of 1/k.
The kernels also take complex parameters, from which the optimiser reads exact derivatives.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.body import Body
from hpcswim.bodies.elements import Poses
from hpcswim.gaits.quadrature import panels
from hpcswim.runtime.compiled import helper, kernel

Number = Any  # real or complex
STEEPEST = 0.1  # the least cosine between a chord and the curve; below it the spheres would jump a crest


@dataclass(frozen=True)
class Sine:
    amplitude: float  # b/l
    wavenumber: float  # kl
    mirrored = reversible = True
    fastest = 1

    def chain(self, body: Body, times: Array) -> Poses:
        k = self.wavenumber / body.length
        kappa = self.amplitude * self.wavenumber
        places, motions = np.empty((2, len(times), body.spheres, 3), type(kappa * k))
        _chain(places, motions, times, body.links, kappa + 0 * k, k + 0 * kappa)
        return Poses(places, motions, np.broadcast_to(body.radii, places.shape[:2]))

    def curve(self, body: Body, times: Array) -> Poses:
        kappa = self.amplitude * self.wavenumber
        # A crest is 1/kappa wide in u, and the body spans about kl / hypot(1, 2 kappa / pi) of it.
        span = self.wavenumber.real / (1 + 0.4 * kappa.real**2) ** 0.5
        nodes, weights = panels(1 + int(span * (0.4 + 0.6 * kappa.real)))
        places, motions = np.empty((2, len(times), len(nodes), 3), type(kappa * 1.0))
        sizes = np.empty(places.shape[:2], places.dtype)
        _curve(places, motions, sizes, times, nodes, weights, kappa * 1.0, self.wavenumber + 0.0 * kappa, body.length)
        return Poses(places, motions, sizes)


def waves_of(kappa: float, wavenumber: float) -> float:
    """The paper's estimate of the mean number of waves, p = kl / 4 E(-kappa^2)."""
    return wavenumber / wave_arc(float(kappa))


def wavenumber_of(amplitude: float, waves: float) -> float:
    """The kl that gives `waves` at amplitude b/l. Their product must be below 1/4."""
    low, high = 0.0, 2 * np.pi * waves / (1 - 4 * amplitude * waves) * (1 + 1e-15)
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if waves_of(amplitude * middle, middle) < waves else (low, middle)
    return high


@helper
def _arc_within_quarter(u: Number, kappa: Number) -> Number:
    """E(u | -kappa^2) by Carlson's duplication for R_F and R_D together (DLMF 19.25.9 and 19.36)."""
    sine, m = np.sin(u), -kappa * kappa
    x, y, z = np.cos(u) ** 2 + 0 * m, 1 - m * sine * sine, 1 + 0 * m * sine
    tail, weight = 0 * z, 1.0
    while max(abs(x.real - z.real), abs(y.real - z.real)) > 0.002 * z.real:
        a, b, c = np.sqrt(x.real) + 0 * x, np.sqrt(y), np.sqrt(z)
        if a.real > 0:
            a = (a + x / a) / 2  # restores a complex step, also where rounding has made x negative
        step = a * b + b * c + c * a
        tail, weight = tail + weight / (c * (z + step)), weight / 4
        x, y, z = (x + step) / 4, (y + step) / 4, (z + step) / 4
    mean = (x + y + z) / 3
    p, q = 1 - x / mean, 1 - y / mean
    e2, e3 = p * q - (p + q) ** 2, -p * q * (p + q)
    first = (1 - e2 / 10 + e3 / 14 + e2 * e2 / 24 - 3 * e2 * e3 / 44) / np.sqrt(mean)
    mean = (x + y + 3 * z) / 5
    p, q, r = 1 - x / mean, 1 - y / mean, 1 - z / mean
    e2, e3, e4, e5 = p * q - 6 * r * r, (3 * p * q - 8 * r * r) * r, 3 * (p * q - r * r) * r * r, p * q * r**3
    series = 1 - 3 * e2 / 14 + e3 / 6 + 9 * e2 * e2 / 88 - 3 * e4 / 22 - 9 * e2 * e3 / 52 + 3 * e5 / 26
    return sine * first - m * sine**3 * (tail + weight * series / (3 * mean * np.sqrt(mean)))


@helper
def _wave_arc(kappa: Number) -> Number:
    return 4 * _arc_within_quarter(np.pi / 2 + 0 * kappa, kappa)


@kernel
def wave_arc(kappa: float) -> float:
    """The arc of one wavelength, times k."""
    return _wave_arc(kappa)


@helper
def _phase_at(arc: Number, kappa: Number, whole: Number) -> Number:
    """The u that lies `arc` along the curve from the crest. Newton's method falls on it from above."""
    halves = np.rint(2 * arc.real / whole.real)
    rest = arc - halves * whole / 2
    sign = 1.0 if rest.real >= 0 else -1.0
    u = min(abs(rest.real), np.pi / 2) + 0 * kappa
    for _ in range(60):
        step = (_arc_within_quarter(u, kappa) - sign * rest) / np.sqrt(1 + (kappa * np.sin(u)) ** 2)
        u -= step
        if abs(step.real) * (1 + kappa.real) < 1e-9:
            break
    u -= (_arc_within_quarter(u, kappa) - sign * rest) / np.sqrt(1 + (kappa * np.sin(u)) ** 2)
    return halves * np.pi + sign * u


@helper
def _along(first: Number, second: Number, kappa: Number) -> tuple[Number, Number, Number]:
    """The chord between two phases, and its cosine with the curve at each."""
    dx, dy = first - second, kappa * (np.cos(first) - np.cos(second))
    chord = np.sqrt(dx * dx + dy * dy) * (1.0 if dx.real >= 0 else -1.0)
    a, b = -kappa * np.sin(first), -kappa * np.sin(second)
    return chord, (dx + dy * a) / (chord * np.sqrt(1 + a * a)), (dx + dy * b) / (chord * np.sqrt(1 + b * b))


@helper
def _next_phase(u: Number, link: Number, kappa: Number) -> Number:
    """The phase one chord further on, or back for a negative `link`: Newton's method within a bracket."""
    low, high, height = 0.0, 1.0, np.cos(u)
    part = 1 / np.sqrt(1 + (kappa * np.sin(u)) ** 2)
    settled = False
    for _ in range(100):
        rise = kappa * (np.cos(u + part * link) - height) / link
        excess = part * part + rise * rise - 1
        low, high = (part.real, high) if excess.real < 0 else (low, part.real)
        step = excess / (2 * (part - rise * kappa * np.sin(u + part * link)))
        part -= step
        if settled:
            break
        settled = abs(step.real) < 1e-7
        if not settled and not low <= part.real <= high:
            part += (low + high) / 2 - part.real
    return u + part * link


@helper
def _place(places: Array, motions: Array, i: int, u: Number, speed: Number, kappa: Number, k: Number) -> Number:
    """Puts element i at phase u, sliding at `speed`, and returns the arc per unit phase there."""
    height, slope = kappa * np.cos(u), -kappa * np.sin(u)
    stretch = np.sqrt(1 + slope * slope)
    places[i, 0], places[i, 1], places[i, 2] = u / k, height / k, np.arctan(slope.real)
    places[i, 2] += (slope - slope.real) / stretch**2  # NumPy's complex arctan loses a tiny imaginary part
    rate = speed / stretch
    motions[i, 0], motions[i, 1], motions[i, 2] = rate / k, slope * rate / k, -height * rate / stretch**2
    return stretch


@helper
def _centre(values: Array, weights: Array) -> None:
    for axis in range(2):
        # Measuring from the first element keeps a body at rest exactly at rest.
        first, moment = values[0, axis], 0 * values[0, axis]
        for i in range(len(values)):
            moment += weights[i] * (values[i, axis] - first)
        moment /= weights.sum()
        for i in range(len(values)):
            values[i, axis] = (values[i, axis] - first) - moment


@kernel
def _chain(places: Array, motions: Array, times: Array, links: Array, kappa: Number, k: Number) -> None:
    count, whole = len(links) + 1, _wave_arc(kappa)
    front, back = (count - 1) // 2, count // 2
    u, speed, equal = np.empty(count, places.dtype), np.empty(count, places.dtype), np.ones(count)
    for t in range(len(times)):
        middle, worst = times[t] * whole, 1.0
        if front == back:
            u[front], speed[front] = _phase_at(middle, kappa, whole), whole
        else:
            half, settled = k * links[front] / 2, False
            for _ in range(60):
                u[front], u[back] = (_phase_at(middle + half, kappa, whole), _phase_at(middle - half, kappa, whole))
                chord, ahead, behind = _along(u[front], u[back], kappa)
                if settled:
                    break
                step = (chord - k * links[front]) / (ahead + behind)
                half, settled = half - step, abs(step.real) < 1e-8 * half.real
            speed[front], speed[back] = (
                whole * (2 * behind / (ahead + behind)),
                whole * (2 * ahead / (ahead + behind)),
            )
            worst = min(ahead.real, behind.real) if settled else 0.0
        for start, stop, way in ((front, 0, -1), (back, count - 1, 1)):
            for i in range(start, stop, way):
                u[i + way] = _next_phase(u[i], -way * k * links[min(i, i + way)], kappa)
                _, here, there = _along(u[i], u[i + way], kappa)
                speed[i + way] = speed[i] * (here / there)  # the chord keeps its length
                worst = min(worst, here.real, there.real)
        for i in range(count):
            _place(places[t], motions[t], i, u[i], speed[i], kappa, k)
        _centre(places[t], equal)
        _centre(motions[t], equal)
        if not worst > STEEPEST:
            places[t] = np.nan


@kernel
def _curve(
    places: Array,
    motions: Array,
    sizes: Array,
    times: Array,
    nodes: Array,
    weights: Array,
    kappa: Number,
    kl: Number,
    length: float,
) -> None:
    whole, k = _wave_arc(kappa), kl / length
    for t in range(len(times)):
        head, tail = (
            _phase_at(times[t] * whole + kl / 2, kappa, whole),
            _phase_at(times[t] * whole - kl / 2, kappa, whole),
        )
        for i in range(len(nodes)):
            stretch = _place(places[t], motions[t], i, head + (tail - head) * nodes[i], whole, kappa, k)
            sizes[t, i] = weights[i] * stretch * (head - tail) / k
        _centre(places[t], sizes[t])
        _centre(motions[t], sizes[t])
