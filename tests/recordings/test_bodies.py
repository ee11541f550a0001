"""Nothing is dropped from a body, added to it or stretched without a word, and a clean track gets no warning."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import writers
from recordings.filmed import RADII, Swimmer, as_xy, jittered, predicted, repaired
from recordings.writers import FPS

from hpcswim.errors import InputError
from hpcswim.recordings.cleaning.identities import followed
from hpcswim.recordings.cleaning.repair import repair
from hpcswim.recordings.reading import load
from hpcswim.recordings.track import Options, Track

WORM = Swimmer()
TIMES, POINTS = WORM.film(5.2, points=13)
FRAMES = np.arange(len(TIMES))
NAMES = ("head", *(f"p{number}" for number in range(1, 12)), "tail")
CLEAN = repaired(TIMES, POINTS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "track"


def posed(points, names=NAMES, scores=None, times=TIMES, **options):
    track = Track("1", times, as_xy(points), timed=True, nodes=tuple(names), ordered=False, scores=scores)
    with np.errstate(all="ignore"):
        return repair(track, Options(**options), RADII)


def loaded(path, **options):
    return load(path, Options(fps=FPS, **options), RADII)


def assert_clean(animal, within=1e-6):
    assert predicted(animal) == pytest.approx(predicted(CLEAN), rel=within)


@given(
    st.builds(Swimmer, st.floats(2, 7), st.floats(2, 7), st.floats(4, 9), st.floats(-2, 2)),
    st.integers(9, 30),
    st.floats(8, 40),
    st.integers(0, 1000),
)
def test_a_clean_track_keeps_its_nodes_and_gets_no_warning(swimmer, count, frames_a_beat, seed):
    random = np.random.default_rng(seed)
    places = np.linspace(0, 1, count) + np.r_[0, random.uniform(-0.2, 0.2, count - 2), 0] / count
    times, points = swimmer.film(3, frames_a_beat, places)
    points = jittered(points, 0.002, random)
    for animal in (repaired(times, points), posed(points, [f"n{n}" for n in range(count)], times=times)):
        assert (animal.status, animal.notes, animal.left_out, animal.no_positions) == ("ok", [], {}, None)


@pytest.mark.parametrize(
    "extra",
    [
        np.full(len(TIMES), POINTS[0, -1] + 0.5),
        np.full(len(TIMES), POINTS[0, 6] + 9j),
        POINTS[:, 0] + 0.5j * (POINTS[:, 0] - POINTS[:, 1]),
        POINTS[:, 1] + (0.5 + 0.4j) * (POINTS[:, 2] - POINTS[:, 1]),
        POINTS[:, -1] + (0.4 + 0.6j) * (POINTS[:, -1] - POINTS[:, -2]),
    ],
    ids=["near landmark", "far landmark", "eye at the tip", "eye between nodes", "fin"],
)
def test_a_node_off_the_midline_is_left_out_by_name(extra):
    points = np.column_stack([POINTS, extra])
    animal = posed(points, [*NAMES, "extra"])
    assert (animal.nodes, list(animal.left_out)) == (", ".join(NAMES), ["extra"])
    assert "extra" in animal.notes[0] and "gait.nodes" in animal.notes[0]
    assert_clean(animal)
    assert list(repaired(TIMES, points).left_out) == ["13"]
    chosen = posed(points, [*NAMES, "extra"], nodes=NAMES)
    assert (chosen.notes, chosen.left_out) == ([], {"extra": "not in gait.nodes"})


@pytest.mark.parametrize("nodes", [None, NAMES])
def test_unsure_nodes_are_named_with_the_key_that_brings_them_back(nodes):
    scores = np.broadcast_to(np.r_[np.ones(11), 0.1, 0.1], POINTS.shape)
    animal = posed(POINTS, scores=scores, nodes=nodes)
    assert list(animal.left_out) == ["p11", "tail"]
    assert "p11, tail" in animal.notes[0] and "gait.min_score" in animal.notes[0]
    assert_clean(posed(POINTS, scores=scores, nodes=nodes, min_score=0.05))


def test_nodes_that_are_often_guessed_are_named():
    scores = np.where((FRAMES[:, None] > 60) & (np.arange(13) > 10), 0.3, 0.9)
    assert "p11, tail often score" in posed(POINTS, scores=scores).notes[0]
    assert_clean(posed(POINTS, scores=scores, min_score=0.5), 0.002)


def test_an_empty_column_is_named(path):
    writers.wide_tsv(path, FRAMES, np.where(np.arange(13) == 12, np.nan, POINTS))
    (animal,) = loaded(path)
    assert list(animal.left_out) == ["12"] and "too short" in animal.notes[0]


def test_named_nodes_among_numbered_ones_count_but_a_centroid_does_not(path):
    names = ["centroid", "nose", *range(1, 12), "tip", "end"]
    points = as_xy(np.column_stack([POINTS.mean(axis=1), POINTS, POINTS[:, -1]])).reshape(len(POINTS), -1)
    writers.lines(path, [[f"{name}_{axis}" for name in names for axis in "xy"], *points])
    (animal,) = loaded(path)
    assert (list(animal.left_out), animal.notes) == (["centroid", "end"], [])
    assert_clean(animal)


@pytest.mark.parametrize(("first", "last"), [("tail_base", "tip"), ("tailBase", "tail_tip"), ("nose", "tail_base")])
def test_the_base_of_a_tail_is_not_its_end(first, last):
    animal = posed(POINTS[:, ::-1], [last, *NAMES[1:-1], first])
    assert (animal.head, animal.notes) == ("last", [])


@pytest.mark.parametrize("seed", range(5))
def test_the_centres_of_several_animals_are_not_a_body(seed, path):
    random = np.random.default_rng(seed)
    count = 4 + 2 * seed
    centres = (POINTS[:, [6]] - POINTS[0, 6]) * np.exp(7j * random.random(count)) + jittered(np.zeros(count), 2, random)
    writers.wide_tsv(path, FRAMES, centres)
    with pytest.raises(InputError, match="several animals"):
        loaded(path)


@pytest.mark.parametrize("half", [FRAMES >= 50, FRAMES < 50, FRAMES % 5 == 0])
def test_frames_of_half_a_body_are_left_out(half):
    animal = repaired(TIMES, np.where(half[:, None], WORM.film(5.2, points=np.linspace(0, 0.55, 13))[1], POINTS))
    assert "traced length varies" in animal.notes[0]
    assert_clean(animal, 0.005)


@pytest.mark.parametrize("step", [1, -1], ids=["head first", "tail first"])
def test_a_flickering_tip_is_cut_and_not_stretched(step):
    times, points = Swimmer(wavenumber=12).film(8, 14, 61)
    counts = np.random.default_rng(0).integers(36, 62, len(times))
    traced = np.array([np.r_[row[:n][::step], np.full(61 - n, np.nan)] for row, n in zip(points, counts, strict=True)])
    animal = repaired(times, traced, pixel_mm=1)
    assert "shorter body" in animal.notes[0]
    same_part = Swimmer(wavenumber=12).film(8, 14, np.linspace(0, animal.length_mm, 41))[1]
    assert predicted(animal) == pytest.approx(predicted(repaired(times, same_part)), rel=0.03)
    assert animal.frequency_hz == pytest.approx(WORM.frequency, rel=0.01)


OTHER = Swimmer(4, 3).film(5.2, points=13, phase=lambda beats: 0.6 * beats)[1]
CROSSING = (OTHER - OTHER[50].mean()) * 1j + POINTS[50].mean()


@pytest.mark.parametrize("other", [OTHER + 0.5j, CROSSING], ids=["side by side", "crossing"])
@pytest.mark.parametrize("traded", [FRAMES > 50, FRAMES % 7 > 3])
def test_animals_that_trade_names_are_followed(other, traded):
    both = np.where(traded[:, None], [other, POINTS], [POINTS, other])
    first, second = followed([Track(name, TIMES, as_xy(points)) for name, points in zip("ab", both, strict=True)])
    assert np.array_equal(first.points, as_xy(POINTS)) and np.array_equal(second.points, as_xy(other))
    assert first.identity_swaps == np.count_nonzero(np.diff(traded))


def test_a_name_that_passes_to_an_untracked_animal_is_split_there():
    animal = repaired(TIMES, np.where(FRAMES[:, None] > 55, OTHER + 1j, POINTS))
    assert len(animal.pieces) == 2 and "another animal" in animal.notes[0]


@pytest.mark.parametrize(
    "origin", [POINTS.mean(axis=1), POINTS[:, 0], POINTS[:, 6], POINTS.real.min(1) + 1j * POINTS.imag.min(1)]
)
def test_centred_pinned_or_cropped_frames_have_no_positions(origin):
    animal = repaired(TIMES, POINTS - origin[:, None])
    assert animal.no_positions and not animal.notes
    assert_clean(animal)


def test_a_running_median_is_noticed_but_rounding_is_not():
    from scipy.ndimage import median_filter

    filtered = median_filter(as_xy(POINTS), (5, 1, 1)) @ [1, 1j]
    assert "running median" in repaired(TIMES, filtered).notes[0]
    assert repaired(TIMES, np.round(POINTS * 150)).notes == []


def tierpsy_with(path, points=POINTS, **columns):
    columns = {"worm_index_joined": FRAMES * 0 + 1, "frame_number": FRAMES, "skeleton_id": FRAMES} | columns
    with h5py.File(path, "w") as file:
        file["trajectories_data"] = np.rec.fromarrays(list(columns.values()), names=list(columns))
        file["skeleton"] = as_xy(points)


def test_tierpsy_joins_and_flags_are_followed(path):
    flags = {"was_skeletonized": FRAMES != 30, "worm_label": np.where(FRAMES == 40, 3, 1)}
    tierpsy_with(path, worm_index_joined=FRAMES // 12, worm_index_manual=FRAMES * 0 + 4, **flags)
    (animal,) = loaded(path)
    assert (animal.name, animal.repairs["missing_frames"], animal.notes) == ("4", 2, [])
    tierpsy_with(path, POINTS * np.nan)
    with pytest.raises(InputError, match="Tierpsy found no skeletons"):
        loaded(path)


@pytest.mark.parametrize(("slowing", "warned"), [(1, True), (4, False)])
def test_tierpsy_smooths_away_quick_beats(slowing, warned, path):
    writers.tierpsy(path, FRAMES, POINTS)
    (animal,) = load(path, Options(fps=40 / slowing), RADII)
    assert any("_skeletons" in note for note in animal.notes) == warned


def test_a_spreadsheet_error_is_no_comment(path):
    _, *rows = (row[1:] for row in writers.wide_rows(FRAMES, POINTS))
    rows[30][0] = "#N/A"
    writers.lines(path, [_, *rows[:9], ["# a comment"], *rows[9:]])
    (animal,) = loaded(path)
    assert animal.frames == len(FRAMES)
    assert_clean(animal, 0.001)


@pytest.mark.parametrize("write", writers.ANGLES)
def test_tangent_angles_give_the_shapes_and_no_positions(write, tmp_path):
    fine = WORM.film(5.2, points=41)[1] * -1  # so that the angles wrap round
    write(path := tmp_path / "angles", FRAMES, fine)
    (animal,) = loaded(path)
    assert predicted(animal) == pytest.approx(WORM.distance, rel=0.005)
    assert animal.no_positions and not animal.notes


def curvatures(s):
    return (WORM.head + (WORM.tail - WORM.head) * s) * np.cos(WORM.wavenumber * s - 2 * np.pi * FRAMES[:, None] / 20.3)


@pytest.mark.parametrize("s", [np.linspace(0, 1, 15), (np.arange(15) + 0.5) / 15, np.linspace(0, 1, 21) ** 1.3])
def test_curvatures_in_their_own_units(s, path):
    values = curvatures(s) / 0.05  # a body of 50 um
    rows = [[frame, 50 * s[n], values[frame, n]] for frame in FRAMES for n in range(len(s))]
    writers.lines(path, [["frame", "s (um)", "curvature (1/mm)"], *rows])
    (animal,) = loaded(path)
    assert (predicted(animal), animal.length_mm) == pytest.approx((WORM.distance, 0.05), rel=0.005)
    assert not animal.notes
    writers.save_npz(path, kappa=values.T / 1e3, s=s)
    assert "same unit of length" in loaded(path)[0].notes[0]


def test_an_array_that_does_not_say_what_it_holds(path):
    with path.open("wb") as file:
        np.save(file, curvatures((np.arange(30) + 0.5) / 30))
    assert "gait.quantity" in loaded(path)[0].notes[0]
    assert predicted(loaded(path, quantity="curvature")[0]) == pytest.approx(WORM.distance, rel=0.005)
