"""One period of a planar body's velocities to its path, by Fourier integration.

With the velocity u = ux + i uy in the body frame and the spin w, the heading and the centroid z = x + iy follow from

    d(heading)/dt = w,        dz/dt = exp(i heading) u.

The heading is turn * t + swing(t), where the turn is the mean of w and the swing is periodic with mean 0. So
v = exp(i swing) u is periodic too, and each of its harmonics v_n adds v_n exp(i (turn + 2 pi n) t) to dz/dt.
"""

from functools import cached_property

import numpy as np

from hpcswim.arrays import Array, as_complex

FINE = 768  # the least number of interpolated points on which extremes and sqrt(P) are taken


class Trajectory:
    """The arguments are the fields of `Instants`, at equal steps over one period."""

    def __init__(self, velocity: Array, spin: Array, power: Array, tilt: Array) -> None:
        self._given, self.steps = (velocity, spin, power, tilt), len(spin)
        self.times = np.arange(self.steps) / self.steps
        if tilt.max() - tilt.min() > np.pi:
            tilt = np.unwrap(tilt)
        spectra = np.fft.rfft(np.array([spin, power, tilt]), norm="forward")
        spin_spectrum, power_spectrum, _ = spectra
        self.turn, self._power_spectrum = float(spin_spectrum[0].real), abs(power_spectrum)
        _integrate(spin_spectrum)
        finer = max(4, -(-FINE // self.steps))
        self._swing, fine_power, self._tilt = _interpolated(spectra, self.steps, finer)
        self._roots = np.sqrt(np.maximum(fine_power, 0))
        self._periodic = np.exp(1j * self._swing[::finer]) * as_complex(velocity)  # v
        self.heading = self._swing[::finer] + self.turn * self.times
        self.effort = float(self._roots.sum()) / len(fine_power)  # the integral of sqrt(P)

    @cached_property
    def displacement(self) -> complex:
        if abs(self.turn) < 1e-14:
            return complex(self._periodic.sum()) / self.steps
        return complex(self.path[-1])

    @cached_property
    def path(self) -> Array:
        """x + iy of the centroid at each step and at the period's end."""
        spectrum, speeds = self._spectrum(self._periodic), self._speeds
        # The slowest harmonic may not turn at all, so its integral is written without a division.
        slowest, times = abs(speeds).argmin(), np.append(self.times, 1)
        half = speeds[slowest] * times / 2
        drift = spectrum[slowest] * times * np.exp(1j * half) * np.sinc(half / np.pi)
        spectrum[slowest], speeds[slowest] = 0, 1
        wobble = np.fft.ifft(spectrum / (1j * speeds), norm="forward")
        return drift + np.append(wobble, wobble[0]) * np.exp(1j * self.turn * times) - wobble[0]

    @cached_property
    def pitch(self) -> float:
        return _range(self._swing)

    @property
    def head_tail_pitch(self) -> float:
        return _range(self._swing + self._tilt)

    def error(self, length: float) -> float:
        """An estimate of the relative error of distance and work, and of the pitch's in radians.

        It is between a tenth and a half of the change from half the steps, by how fast the harmonics fall.
        benchmarks/steps.py measures how often it covers the truth.
        """
        rest = 1e-9 * length  # slower motion than this is rounding
        reach = max(abs(self.displacement), 1e-3 * abs(self._periodic).max(), rest)
        power = max(self._power_spectrum[0], rest**2 * length)
        coarse = Trajectory(*(series[::2] for series in self._given))
        change = max(
            abs(abs(self.displacement) - abs(coarse.displacement)) / reach,
            abs(self.effort**2 - coarse.effort**2) / power,
            abs(self.pitch - coarse.pitch),
        )
        forward = abs(np.fft.rfft(self._periodic.real, norm="forward"))
        harmonics = np.maximum(forward / reach, self._power_spectrum / power)
        high, low = (harmonics[3 * self.steps // 8 :].max(), harmonics[self.steps // 8 : self.steps // 4 + 1].max())
        tail = max(high / 10, 4 * high * (high / low if high < low else 1))
        return float(min(max(tail, change / 10), change / 2))

    def variation(self, velocity: Array, spin: Array, power: Array) -> tuple[Array, Array, Array]:
        """The first-order changes of |displacement|, effort and turn, for changes shaped (directions, steps, ...)."""
        spectra = np.fft.rfft(np.array([spin, power]), norm="forward")
        spin_spectrum, _ = spectra
        turn, finer = spin_spectrum[:, 0].real.copy(), len(self._roots) // self.steps
        _integrate(spin_spectrum)
        swing, power = _interpolated(spectra, self.steps, finer)
        periodic = np.exp(1j * self._swing[::finer]) * as_complex(velocity) + 1j * self._periodic * swing[:, ::finer]
        # Each harmonic of the velocity adds its coefficient times the mean of exp(i speed t).
        speeds = self._speeds
        means, slow = np.exp(0.5j * speeds) * np.sinc(speeds / (2 * np.pi)), abs(speeds) < 1e-5
        slopes = np.where(slow, 0.5j - speeds / 3, (np.exp(1j * speeds) - means) / np.where(slow, 1, speeds))
        moved = self._spectrum(periodic) @ means + turn * (self._spectrum(self._periodic) @ slopes)
        along = (moved * np.exp(-1j * np.angle(self.displacement))).real
        return along, (power / (2 * np.maximum(self._roots, 1e-150))).mean(axis=1), turn

    @property
    def _speeds(self) -> Array:
        return self.turn + 2 * np.pi * np.fft.fftfreq(self.steps, 1 / self.steps)

    def _spectrum(self, values: Array) -> Array:
        spectrum = np.fft.fft(values, norm="forward")
        if self.steps % 2 == 0:
            spectrum[..., self.steps // 2] = 0  # its sense of rotation is unknown
        return spectrum


def _integrate(spectrum: Array) -> None:
    """Makes a real series' spectrum that of the periodic part of its integral."""
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= 2j * np.pi * np.arange(1, spectrum.shape[-1])


def _interpolated(spectra: Array, steps: int, finer: int) -> Array:
    """The series on a finer grid. It overwrites `spectra`."""
    if steps % 2 == 0:
        spectra[..., -1] /= 2
    return np.fft.irfft(spectra, finer * steps, norm="forward")


def _range(values: Array) -> float:
    return _peak(values, int(values.argmax())) - _peak(values, int(values.argmin()))


def _peak(values: Array, at: int) -> float:
    """The vertex of the parabola through a periodic series' extreme and its neighbours."""
    before, here, after = values.item(at - 1), values.item(at), values.item((at + 1) % len(values))
    bend = before - 2 * here + after
    return here - (after - before) ** 2 / (8 * bend) if bend else here
