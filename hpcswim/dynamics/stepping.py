"""Time stepping by Picard's iteration at Chebyshev's points (Clenshaw and Norton, Comput. J. 6, 88, 1963).

A swimmer's velocity in its own frame depends strongly on its shape, which is known beforehand, and only weakly on
where it is. So all instants of a window, which is usually a period, are solved side by side at guessed poses. Their
velocities give better poses, and the rounds go on until those settle. A window that will not settle is halved.
"""

from collections import deque
from collections.abc import Callable, Iterator
from math import ceil, floor, log
from typing import Any, NamedTuple

import numpy as np

from hpcswim.arrays import Array
from hpcswim.dynamics.contact import CONTACT, Gap, approach, gaps_at
from hpcswim.dynamics.integrator import first_steps
from hpcswim.dynamics.school import Poses, School, Solved
from hpcswim.dynamics.segment import Segment, chebyshev_times
from hpcswim.errors import ComputationError

FEWEST_STEPS, MAX_STEPS = 8, 128  # of a window
MULTIPLE = 4  # of the steps, so that ranks get equal shares
MAX_ROUNDS = 10
SHORTEST = 1e-7  # periods, of a window
BRIEF = 1 / 64  # a shorter window may err as much as one of this length, or no kink in a gait could be passed
CRUDE = 0.1  # so large a change is mostly plain advance, and says little about how fast the rounds converge
MIN_RATE, MAX_RATE, SAFETY = 0.003, 0.3, 3.0

Solve = Callable[[Array, Poses], Solved]


class Outlook(NamedTuple):
    """For the next window."""

    duration: float
    steps: int
    rate: float  # by which a round is expected to shrink the error


class Window(NamedTuple):
    """A finished stretch of the path, with all that is needed to go on from it."""

    segment: Segment
    solved: Solved  # at the segment's times
    narrowest: Gap
    plan: Outlook

    @property
    def touches(self) -> bool:
        return self.narrowest.width <= CONTACT

    def packed(self) -> list[Any]:
        """What a journal holds."""
        return [self.segment.start, self.segment.end, self.segment.first, *self[1:]]

    @staticmethod
    def unpacked(packed: list[Any]) -> "Window":
        start, end, first, solved, gap, plan = packed
        solved = Solved(*solved)
        return Window(Segment(start, end, Poses(*first), solved.velocities), solved, Gap(*gap), Outlook(*plan))


class Stepper:
    """Errors are those of one period: of a centroid over the distance that it swims, and of a frame in radians."""

    def __init__(self, school: School, solve: Solve) -> None:
        self._school, self._solve, self._time = school, solve, school.case.time
        self._history = deque[Segment]()  # the last two periods
        self._last: Window | None = None

    def remember(self, window: Window) -> None:
        """The path goes on from here."""
        self._last = window
        self._history.append(window.segment)
        while self._history[0].end < window.segment.end - 2:
            self._history.popleft()

    def windows(self) -> Iterator[Window]:
        """Those that remain, up to the path's end or a contact."""
        while not self._last or not (self._last.touches or self._last.segment.end >= self._school.periods):
            if self._last:
                start, plan = self._last.segment.end, self._last.plan
                pose, first = self._last.segment.poses_at(np.array([start])).take(0), self._last.solved.last()
            else:
                start, plan, pose = 0.0, self._first_plan(), self._school.start
                first = self._solve(np.zeros(1), Poses(*(part[None] for part in pose)))
            window = self._settled(self._guess(start, plan, pose, first), first, plan)
            self.remember(window)
            yield window

    def _first_plan(self) -> Outlook:
        swimmers = self._school.swimmers
        beats = max(1, *(swimmer.frequency for swimmer in swimmers))
        steps = max(first_steps(swimmer.gait) for swimmer in swimmers) * 2 // 3  # the first round is crude anyway
        windows = ceil(max(floor(beats), (self._time.steps or steps * beats) / MAX_STEPS))
        return Outlook(1 / windows, _rounded(steps * beats / windows), MAX_RATE)

    def _guess(self, start: float, plan: Outlook, pose: Poses, first: Solved) -> Segment:
        """Velocities go on as in the last periods, or else stay as they are. A window stays within a period."""
        limit = min(floor(start) + 1, self._school.periods)
        end = limit if start + 1.25 * plan.duration >= limit else start + plan.duration
        times = chebyshev_times(start, end, self._steps(end - start, plan.steps))
        if start >= 2:
            velocities = 2 * self._earlier(times - 1) - self._earlier(times - 2)
        else:
            velocities = self._earlier(times - 1) if start >= 1 else np.repeat(first.velocities, len(times), axis=0)
        return Segment(start, end, pose, velocities)

    def _earlier(self, times: Array) -> Array:
        velocities = np.empty((len(times), len(self._school.swimmers), 6))
        places = np.searchsorted([segment.end for segment in self._history][:-1], times)
        for place in np.unique(places):
            velocities[places == place] = self._history[place].velocities_at(times[places == place])
        return velocities

    def _settled(self, guess: Segment, first: Solved, plan: Outlook) -> Window:
        """The window that starts as `guess` does, and is no longer."""
        tolerance, duration, rate = self._time.tolerance, plan.duration, min(MAX_RATE, 1.5 * plan.rate)
        change, rounds, contact = np.inf, 0, None
        while True:
            guess = self._cleared(guess)
            solved = Solved.joined([first, self._solve(guess.times[1:], guess.poses_at(guess.times[1:]))])
            if not np.isfinite(solved.velocities).all():
                raise ComputationError("the velocities are not finite; check the gait's amplitude and wavenumber")
            found = Segment(guess.start, guess.end, guess.first, solved.velocities)
            scales, rounds = self._scales(found), rounds + 1
            before, change = change, 0.0 if self._school.solitary else _difference(found, guess, scales)
            if 0 < before < CRUDE:
                rate = max(MIN_RATE, change / before)
            unsettled = change * (1 if change > CRUDE else min(1, SAFETY * rate))
            errors = _truncation_errors(found, scales)
            too_coarse = errors[-1] > tolerance / 2 and not self._time.steps
            steps = _steps_for(errors, tolerance / 4)
            if unsettled <= tolerance / 2 and not too_coarse:
                times = chebyshev_times(found.start, found.end, 2 * found.steps)
                gap = contact or approach(self._school, times, found.poses_at, CONTACT)
                if contact or gap.width > CONTACT or gap.time == found.end:
                    longer = min(1, 2 * duration) if rounds <= 4 and 2 * steps <= MAX_STEPS else duration
                    growth = min(2, longer / found.duration)
                    return Window(found, solved, gap, Outlook(longer, _rounded(growth * steps), rate))
                contact, guess = gap, found.resampled(gap.time, self._steps(gap.time - found.start, found.steps))
            elif rounds == MAX_ROUNDS or (too_coarse and found.steps == MAX_STEPS) or CRUDE < before < change < np.inf:
                duration, rounds, change, contact = found.duration / 2, 0, np.inf, None
                guess = self._halved(found)
            else:
                guess = found.resampled(found.end, min(steps, MAX_STEPS) if too_coarse else found.steps)

    def _cleared(self, guess: Segment) -> Segment:
        """The guess, cut short before its spheres overlap. It keeps the place where they come into contact."""
        while min(gaps_at(self._school, guess.times, guess.poses_at(guess.times))).width < CONTACT / 4:
            end = approach(self._school, guess.times, guess.poses_at, CONTACT / 2).time
            guess = guess.resampled(end, self._steps(end - guess.start, guess.steps))
        return guess

    def _halved(self, segment: Segment) -> Segment:
        if segment.duration < SHORTEST:
            raise ComputationError(
                f"the path cannot be followed within time.tolerance = {self._time.tolerance:g} beyond "
                f"t = {segment.start:.6g} periods; raise the tolerance, or make the gait smoother"
            )
        half = segment.duration / 2
        return segment.resampled(segment.start + half, self._steps(half, _rounded(0.6 * segment.steps)))

    def _steps(self, duration: float, adaptive: int) -> int:
        return max(2, ceil(self._time.steps * duration - 1e-6)) if self._time.steps else adaptive

    def _scales(self, segment: Segment) -> Array:
        """For each swimmer, the shift and the turn by which errors in this window are divided."""
        lengths, speeds = self._school.lengths, np.linalg.norm(segment.velocities[..., :3], axis=-1).max(axis=0)
        net = np.linalg.norm(segment.moves(np.array([segment.end])).positions[0], axis=-1) / segment.duration
        # Within a beat a swimmer goes to and fro, so the net speed in part of one overstates its progress.
        progress = net if segment.duration >= 1 else np.minimum(net, speeds / 4)
        scales = np.column_stack([np.maximum(progress, 0.01 * speeds.max() + 1e-4 * lengths), np.ones(len(lengths))])
        rounding = 1e-13 / self._time.tolerance * np.column_stack([lengths, np.full(len(lengths), 10)])
        return (scales + rounding) * max(segment.duration, BRIEF)


def _difference(first: Segment, second: Segment, scales: Array) -> float:
    (x, turn), (other_x, other_turn) = first.moves(first.times), second.moves(first.times)
    shifts, turns = np.linalg.norm(x - other_x, axis=-1), abs(turn - other_turn).max(axis=(-1, -2))
    return float((np.stack([shifts, turns], axis=-1) / scales).max())


def _truncation_errors(segment: Segment, scales: Array) -> Array:
    """Entry n estimates the error that n steps would leave, from the terms of the series that they hardly resolve.

    Integration divides the term of degree n by n. One of degree 2n passes for a constant, and is extrapolated.
    """
    terms = np.linalg.norm(segment.series.reshape(segment.steps + 1, -1, 2, 3), axis=-1) / scales
    beyond = np.maximum.accumulate(terms.max(axis=(1, 2))[::-1])[::-1] * segment.duration + 1e-300
    steps = np.arange(segment.steps + 1)
    last, middle = beyond[np.maximum(steps - 3, 0)], beyond[np.maximum(steps // 2 - 1, 0)]
    return last * (1 / np.maximum(steps, 1) + last / middle / 4)


def _steps_for(errors: Array, aim: float) -> int:
    """The fewest steps that meet `aim`, going by how the errors fall. At most twice as many are ventured."""
    steps = len(errors) - 1
    if errors[-1] <= aim:
        return _rounded(int((errors <= aim).argmax()))
    fall = log(errors[steps // 2] / errors[-1]) / (steps / 2)
    return _rounded(steps + min(steps, log(errors[-1] / aim) / max(fall, 1e-9)))


def _rounded(steps: float) -> int:
    return min(MAX_STEPS, max(FEWEST_STEPS, MULTIPLE * ceil(steps / MULTIPLE)))
