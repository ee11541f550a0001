"""One track, as the file has it, to smooth pieces with their beats. Every repair is counted."""

from collections import Counter
from dataclasses import replace

import numpy as np

from hpcswim.arrays import Array
from hpcswim.errors import InputError
from hpcswim.recordings import shapes
from hpcswim.recordings.animal import Animal
from hpcswim.recordings.cleaning import beats, screening, series, swaps
from hpcswim.recordings.cleaning.nodes import in_body_order
from hpcswim.recordings.cleaning.pieces import Splitter, smooth_pieces
from hpcswim.recordings.cleaning.screening import flattened
from hpcswim.recordings.shapes import Shapes
from hpcswim.recordings.track import Options, Track

FEWEST_FRAMES = 10
FEWEST_POINTS = 4
COARSE_POINTS = 9
NO_MIDLINES = "no gait: too few frames with a midline"
NO_BEAT = "no beat"
PLACEHOLDERS = (0, -1 - 1j, -1 + 1j)  # what some trackers write for a lost point, also with y flipped


def repair(track: Track, options: Options, radii: Array) -> Animal:
    repairs: Counter[str] = Counter()
    notes = list(track.notes)

    def unfit(status: str) -> Animal:
        return Animal(track.name, status, len(track.times), dict(+repairs), notes)

    if len(track.times) < FEWEST_FRAMES or track.points.shape[1] < FEWEST_POINTS:
        return unfit(NO_MIDLINES)
    track, repairs["reordered_nodes"] = in_body_order(track, options.nodes)
    times, points = _usable(track.times, _in_plane(track, options, repairs, notes), repairs)
    if len(times) < FEWEST_FRAMES:
        return unfit(NO_MIDLINES)
    if (count := np.median(np.isfinite(points).sum(axis=1))) < COARSE_POINTS:
        notes.append(f"{count:.0f} points cannot show more than about one wave; the distance may be too low")
    frames = shapes.fit(_seconds(times, track, options, notes), points)
    frames, jumped, coils = _screened(frames, radii, repairs)
    if len(frames) < FEWEST_FRAMES:
        return unfit("no beat: coiled throughout")
    frames = swaps.continuous(frames)
    leaps = screening.position_jumps(frames.times, frames.centroids, float(np.median(frames.lengths)))
    frames, repairs["position_jumps"] = (
        replace(frames, centroids=frames.centroids - leaps.cumsum()),
        len(leaps.nonzero()[0]),
    )
    steady = frames[~jumped] if (~jumped).sum() >= FEWEST_FRAMES else frames
    period = beats.rough_period(steady.times, steady.amplitudes)
    if period is None:
        return unfit(NO_BEAT)
    splitter = Splitter(period, float(np.median(np.diff(frames.times))), coils)
    if period < beats.FEWEST_FRAMES_A_BEAT * splitter.step:
        return unfit(f"no beat, or fewer than {beats.FEWEST_FRAMES_A_BEAT} frames a beat")
    stretches = splitter.stretches(frames[~splitter.bridgeable(frames.times, jumped)])
    head = options.head or track.head
    if head and swaps.swapped_share(stretches) > swaps.ORDER_MEANINGLESS:
        notes.append(f"its ends swap too often for the head to be the {head} point; the wave's direction decided")
        head = None
    stretches = swaps.head_first(stretches, head, period) if stretches else []
    pieces = smooth_pieces(stretches, splitter, radii, repairs)
    if not any(len(piece.beats) for piece in pieces):
        return unfit(NO_BEAT if len(stretches) == 1 else "no beat: none is whole between the gaps and coils")
    turned = np.concatenate([stretch.turned for stretch in stretches])
    head = head or ("last" if turned.mean() > 0.5 else "first")
    repairs["head_tail_swaps"] = int((turned != (head == "last")).sum())
    repairs["splits"] = len(pieces) - 1
    if np.concatenate([piece.forwards for piece in pieces]).mean() < 0.5:
        notes.append(f"most waves run towards the head, which was given as the {head} point; check gait.head")
    unit_mm = options.pixel_mm or track.unit_mm
    length_mm = float(np.median(frames.lengths)) * unit_mm if unit_mm else None
    return Animal(track.name, "ok", len(track.times), dict(+repairs), notes, pieces, head, length_mm)


def _in_plane(track: Track, options: Options, repairs: Counter[str], notes: list[str]) -> Array:
    points, departure = flattened(track.points, options.project)
    if departure > 1e-6:
        repairs["projected_frames"] = len(points)
        notes.append(
            f"projected onto its best plane, from which it departs by {departure:.1%} of its length; "
            "if the beat rolls, even the frequency of its projection is not its own"
        )
    if track.y_down if options.y_down is None else options.y_down:
        repairs["y_flipped_frames"] = len(points)
        return points.conj()
    return points


def _usable(times: Array, points: Array, repairs: Counter[str]) -> tuple[Array, Array]:
    """The frames that have a time and enough points, once each and in order."""
    listed = np.unique(times[np.isfinite(times)])
    for lost in PLACEHOLDERS:
        points = np.where((points == lost) & _far_from_rest(points - lost), np.nan, points)
    usable = np.isfinite(times) & ((shapes.chords(points) > 1e-100).sum(axis=1) >= FEWEST_POINTS - 1)
    times, points = times[usable], points[usable]
    if len(times) < FEWEST_FRAMES:
        return times, points
    repairs["frames_out_of_order"] = int((np.diff(times) < 0).sum())
    unique, first, which = np.unique(times, return_index=True, return_inverse=True)
    if (np.abs(points - points[first[which]]) > 0).any(axis=1).mean() > 0.1:
        raise InputError(
            "many frames share a time but differ; if they are of several animals, give each its own id or "
            "track, and if the times are rounded, give more digits or frame numbers"
        )
    repairs["repeated_frames"] = len(times) - len(unique)
    times, points = unique, points[first]
    if len(times) < FEWEST_FRAMES:
        return times, points
    steps = np.diff(listed) / np.median(np.diff(listed))
    absent = np.minimum(np.floor(steps + 0.25), 1e9).clip(1).sum() - len(steps)
    repairs["missing_frames"] = int(absent) + len(listed) - len(times)
    repairs["uneven_times"] = int((np.abs(steps - np.round(steps)) > 0.05).sum())
    known = np.isfinite(points)
    stop = screening.extents(known)[1]
    repairs["missing_points"] = int((stop - known.sum(axis=1)).sum())
    repairs["changed_point_counts"] = int((stop != np.bincount(stop).argmax()).sum())
    incomplete = screening.incomplete(points)
    repairs["incomplete_frames"] = int(incomplete.sum())
    return times[~incomplete], points[~incomplete]


def _far_from_rest(points: Array) -> Array:
    """Whether the origin is further from each frame's other points than they are from each other."""
    others = np.where(points == 0, np.nan, points)
    nearest = np.nan_to_num(np.abs(others), nan=np.inf).min(axis=1)
    return (nearest > 2 * shapes.chords(others).max(axis=1))[:, None]


def _seconds(times: Array, track: Track, options: Options, notes: list[str]) -> Array:
    if not track.timed:
        if options.fps is None:
            raise InputError(
                "counts frames, and does not say how many make a second; give gait.fps, as in --set gait.fps=30"
            )
        return times / options.fps
    rate = 1 / np.median(np.diff(times))
    if not 1e-6 <= rate <= 1e9:
        raise InputError(
            f"its frames are {1 / rate:.3g} s apart, which cannot be right; check the times and their unit"
        )
    if rate < 0.5:
        notes.append(f'its frames are {1 / rate:.4g} s apart; if its times are milliseconds, head them "time_ms"')
    if options.fps and abs(rate / options.fps - 1) > 0.05:
        notes.append(f"gait.fps is not used: the file has its own times, about {rate:.4g} a second")
    return times


def _screened(frames: Shapes, radii: Array, repairs: Counter[str]) -> tuple[Shapes, Array, Array]:
    """The frames that show the body uncoiled, which of those jump in length, and the times of the coils."""
    jumped, foreign = screening.length_jumps(frames.lengths)
    # The head is not yet known, so both ends are taken to be as thin as the thinner.
    coiled = screening.touching(frames.amplitudes, np.minimum(radii, radii[::-1])) & ~foreign
    repairs["length_jumps"] = int((jumped | foreign).sum())
    # A stray point makes a loop for a frame or two, and lengthens the body; a true coil does neither.
    lasting = np.zeros(len(frames), bool)
    for start, stop in series.runs(coiled):
        lasting[start:stop] = stop - start > (4 if jumped[start:stop].all() else 2)
    repairs["coiled_frames"] = int((coiled & (lasting | ~jumped)).sum())
    kept = ~(coiled | foreign)
    return frames[kept], jumped[kept], frames.times[lasting]
