"""Damaged tracks of known swimmers give back their distance and frequency, and the damage is counted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings.filmed import RADII, Swimmer, as_xy, jittered, predicted, repaired, swapped

from hpcswim.recordings import shapes
from hpcswim.recordings.cleaning import series
from hpcswim.recordings.cleaning.repair import repair
from hpcswim.recordings.track import Options, Track

WORM = Swimmer()
TIMES, POINTS = WORM.film()
FRAMES = np.arange(len(TIMES))


@pytest.fixture
def random():
    return np.random.default_rng(1)


def assert_swims_like(swimmer, animal, within=0.01):
    assert animal.status == "ok"
    assert predicted(animal) == pytest.approx(swimmer.distance, rel=within)
    assert animal.frequency_hz == pytest.approx(swimmer.frequency, rel=0.01)


def test_an_arc_has_one_mode():
    s = np.linspace(0, 1, 15)
    arc = shapes.fit(np.zeros(1), 3 * np.exp(2j * s)[None])
    assert arc.amplitudes[0] == pytest.approx(np.eye(shapes.MODES)[0], abs=1e-3)
    assert (arc.lengths[0], arc.headings[0]) == pytest.approx((6, 1 + np.pi / 2), rel=1e-4)


@pytest.mark.parametrize(("frequency", "gain"), [(1, 1), (1.5, 0.983), (5, 0)])
def test_smoothing_keeps_the_beat_and_takes_the_jitter(frequency, gain):
    times = np.linspace(0, 20, 801)
    smooth = series.spline(times, np.sin(2 * np.pi * frequency * times)[:, None], 2.5)
    assert np.sqrt(2 * np.mean(smooth(times[200:600]) ** 2)) == pytest.approx(gain, abs=0.005)


def test_a_clean_track_needs_no_repairs():
    animal = repaired(TIMES, POINTS)
    assert_swims_like(WORM, animal, 0.002)
    assert (animal.repairs, animal.head) == ({}, "first")


@given(
    st.builds(Swimmer, st.floats(4, 8), st.floats(3, 8), st.floats(4, 9), st.floats(-1, 1), st.floats(0.1, 50)),
    st.floats(12, 40),
    st.integers(15, 50),
    st.integers(0, 1000),
)
def test_any_swimmer_with_the_usual_damage(swimmer, frames_a_beat, count, seed):
    random = np.random.default_rng(seed)
    times, points = swimmer.film(6, frames_a_beat, count)
    kept = random.random(len(times)) > 0.12
    assert_swims_like(swimmer, repaired(times[kept], swapped(jittered(points, 0.003, random), random)[kept]), 0.03)


def test_each_repair_is_counted():
    points = POINTS.copy()
    points[20:27] = points[20:27, ::-1]
    points[[40, 50], [5, 9]] = np.nan, 0
    points[60, :3] = points[70] = np.nan
    points[80] = points[80].mean() + 1.13 * (points[80] - points[80].mean())
    points[90] = points[100]
    order = np.r_[0, 2, 1, 3, 3:110, 112 : len(TIMES)]
    animal = repaired(TIMES[order], points[order])
    assert animal.repairs == {
        "frames_out_of_order": 1,
        "repeated_frames": 1,
        "missing_frames": 3,
        "missing_points": 5,
        "incomplete_frames": 1,
        "length_jumps": 1,
        "stray_frames": 1,
        "bridged_gaps": 5,
        "head_tail_swaps": 7,
    }
    assert_swims_like(WORM, animal, 0.002)


def test_positions_and_headings_do_not_change_the_shapes(random):
    moved = POINTS * np.exp(7j * random.random((len(POINTS), 1))) + random.normal(size=(len(POINTS), 1))
    found, expected = repaired(TIMES, swapped(moved, random)), repaired(TIMES, POINTS)
    assert found.pieces[0].amplitudes == pytest.approx(expected.pieces[0].amplitudes, abs=1e-6)


def test_the_wave_shows_the_head():
    animal = repaired(TIMES, POINTS[:, ::-1])
    assert (animal.head, animal.notes) == ("last", [])
    assert animal.pieces[0].amplitudes == pytest.approx(repaired(TIMES, POINTS).pieces[0].amplitudes, abs=1e-6)


def test_a_given_head_is_obeyed_with_a_warning():
    animal = repaired(TIMES, POINTS, head="last")
    assert not animal.pieces[0].forwards.any()
    assert "gait.head" in animal.notes[0]


def test_a_given_head_yields_to_the_wave_when_the_ends_swap_freely():
    animal = repaired(TIMES, np.where((FRAMES % 5 < 2)[:, None], POINTS[:, ::-1], POINTS), head="last")
    assert animal.pieces[0].forwards.all()


def test_a_long_gap_splits_the_track_and_keeps_its_time():
    late = FRAMES > 80
    animal = repaired(TIMES + 1e6 * late, np.where(late[:, None], POINTS[:, ::-1] + 50, POINTS))
    assert [piece.times[0] for piece in animal.pieces] == [0, TIMES[81] + 1e6]
    assert all(piece.forwards.all() for piece in animal.pieces)
    assert_swims_like(WORM, animal)


def test_a_coil_splits_the_track():
    animal = repaired(*WORM.film(10, bias=lambda beats: 7.5 * np.exp(-(((beats - 5) / 0.5) ** 4))))
    before, after = animal.pieces
    assert before.times[-1] < 5 / WORM.frequency < after.times[0]
    assert animal.repairs["coiled_frames"] > 5
    assert_swims_like(WORM, animal, 0.02)


def test_pauses_and_reversals(random):
    times, points = WORM.film(
        15, phase=lambda beats: np.interp(beats, [0, 3.4, 6, 8.5, 11, 15], [0, 3.4, 3.4, 5.9, 3.4, 7.4])
    )
    animal = repaired(times, jittered(points, 0.003, random))
    assert (len(animal.pieces), np.count_nonzero(~animal.pieces[0].forwards)) == (1, 2)
    assert_swims_like(WORM, animal)


def test_uneven_times_and_changing_numbers_of_points(random):
    times, fine = WORM.film(6, 80, points=241)
    frames = np.cumsum(random.integers(2, 7, 70))
    points = np.full((len(frames), 30), np.nan, complex)
    for row, frame, count in zip(points, frames, random.integers(12, 31, len(frames)), strict=True):
        row[:count] = fine[frame, np.linspace(0, 240, count).astype(int)]
    animal = repaired(times[frames], points)
    assert {"uneven_times", "changed_point_counts"} <= animal.repairs.keys()
    assert_swims_like(WORM, animal)


def test_a_standing_wave_beats_and_goes_nowhere():
    animal = repaired(*Swimmer(wavenumber=0).film())
    assert animal.frequency_hz == pytest.approx(1.7, rel=0.01)
    assert predicted(animal) < 1e-3


@pytest.mark.parametrize("jitter", [0, 0.003, 0.02])
def test_a_drifting_corpse_has_no_beat(jitter, random):
    points = POINTS[0] * np.exp(0.01j * FRAMES)[:, None]
    assert repaired(TIMES, jittered(points, jitter, random)).status.startswith("no beat")


def test_a_tilted_plane_is_planar_and_a_helix_is_not():
    def in_space(z, **options):
        points = np.dstack([as_xy(POINTS) * [1, 0.8], z])
        return repair(Track("1", TIMES, points, timed=True), Options(**options), RADII)

    assert_swims_like(WORM, in_space(0.6 * POINTS.imag), 0.002)
    helix = 0.05 * np.cos(np.linspace(0, 12, POINTS.shape[1]) - 17 * TIMES[:, None])
    assert not in_space(helix).pieces[0].planar
    assert in_space(helix, project=True).repairs["projected_frames"] == len(TIMES)


def test_jitter_that_the_tracker_smoothed_is_no_beat(random):
    from scipy.ndimage import gaussian_filter1d

    wander = gaussian_filter1d(random.normal(size=(*POINTS.shape, 2)), 2, axis=0) @ [1, 1j]
    assert repaired(TIMES, POINTS[0] + 0.01 * wander).status.startswith("no beat")
