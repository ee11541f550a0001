"""Recordings through the fluid, against the periodic solver and against files with known answers."""

import json

import numpy as np
import pytest
from recordings import writers
from recordings.filmed import Swimmer
from support import ROOT

import hpcswim
from hpcswim import simulate_recording
from hpcswim.case.load import raw_of
from hpcswim.dynamics.recording import solve_frames
from hpcswim.errors import InputError
from hpcswim.gaits.modes import frame_by_frame
from hpcswim.recordings.reading import read
from hpcswim.recordings.track import Options

SHARED = ROOT.parent / "shared/recordings"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the recordings in ../shared")
FIGURES = ("distance", "pitch_deg", "work", "efficiency")


def swum(folder, points, gait=None, **tables):
    writers.npy(folder / "worm.npy", None, points)
    gait = {"kind": "recording", "file": folder / "worm.npy", "fps": 30} | (gait or {})
    return simulate_recording({"gait": gait, **tables})[0]


@pytest.mark.parametrize(
    ("bias", "tables"),
    [
        (0, {"body": {"spheres": 12}, "model": {"order": 2}}),
        (0, {"body": {"spheres": 14, "head": 2}, "model": {"order": 1}}),
        (1, {"body": {"spheres": 12}, "model": {"kind": "rft"}}),
    ],
)
def test_a_recorded_gait_swims_as_the_gait_itself_and_so_does_its_mean_beat(bias, tables, folder):
    gait = {"kind": "curvature", "amplitude": [7, 4], "wavenumber": 5.5, "bias": bias}
    expected = hpcswim.simulate({"gait": gait, **tables})
    animal = swum(folder, Swimmer(bias=bias).film(3.2)[1][:, ::-1], **tables)
    mean_beat = hpcswim.simulate(raw_of(animal.mean_beat))
    for name in FIGURES:
        assert getattr(animal, name) == pytest.approx(getattr(expected, name), rel=0.005)
        assert getattr(mean_beat, name) == pytest.approx(getattr(expected, name), rel=0.005)
    assert abs(animal.turn_deg) == pytest.approx(abs(expected.turn_deg), abs=0.05)
    assert animal.frequency_hz == pytest.approx(30 / 20.3, rel=1e-3)
    assert animal.advance > 0.9 * animal.distance


def test_the_prediction_ignores_where_the_animal_went(folder):
    points, model = Swimmer().film(3.2)[1], {"kind": "rft"}
    free = swum(folder, points, model=model)
    held = swum(folder, points - points.mean(axis=1, keepdims=True), model=model)
    assert held.distance == pytest.approx(free.distance, rel=1e-9)
    assert held.measured_distance < 1e-3 < free.measured_distance


def test_the_fit_finds_the_drag_ratio_that_moved_the_swimmer(folder):
    animal = swum(folder, Swimmer().film(3.2)[1], {"fit_xi": True}, model={"kind": "rft", "xi": 1.4})
    assert animal.fitted_xi == pytest.approx(2, rel=0.005)
    assert animal.frames["fitted_position"] == pytest.approx(animal.frames["measured_position"], abs=0.003)


def test_shapes_that_the_chain_cannot_take_are_marked_and_the_rest_solved():
    from hpcswim.bodies.body import Body
    from hpcswim.dynamics.integrator import Monitor
    from hpcswim.dynamics.swimmer import Swimmer
    from hpcswim.fluids.multipole.model import Multipole
    from hpcswim.parallel.comm import ALONE

    bends = np.array([[1.0], [2], [3.6], [1], [0]])
    swimmer = Swimmer(Body(12), frame_by_frame(bends, np.ones_like(bends)), Multipole(12, 1, "auto", 1e-6, 200, ALONE))
    assert list(np.isnan(solve_frames(swimmer, 5, ALONE, Monitor()).power)) == [0, 0, 1, 0, 0]


def test_the_example_swims_as_the_case_that_made_it():
    (animal,), stroke = (
        simulate_recording(ROOT / "input/recording.toml"),
        hpcswim.simulate(ROOT / "input/c-elegans.toml"),
    )
    assert animal.distance == pytest.approx(stroke.distance, rel=0.01)
    assert animal.measured_distance == pytest.approx(stroke.distance, rel=0.03)
    assert animal.results["repairs.head_tail_swaps"] == 6


def test_physical_units_take_the_recorded_frequency():
    units = {"length": 1.2e-3, "frequency": 2}
    (animal,) = simulate_recording(
        {"gait": {"kind": "recording", "file": ROOT / "input/simulated-worm.csv"}, "units": units}
    )
    stroke = hpcswim.simulate(ROOT / "input/c-elegans.toml")
    assert (animal.speed_m_per_s, animal.power_w) == pytest.approx(
        (stroke.speed_m_per_s, stroke.power_w), rel=0.03, abs=0
    )


@needs_shared
@pytest.mark.parametrize(("name", "within"), [("clean.csv", 0.01), ("pixels.csv", 0.03), ("tail-first.wcon", 0.03)])
def test_tracks_from_an_independent_solver(name, within):
    truth = json.loads((SHARED / "simulated/truth.json").read_text())
    (animal,) = simulate_recording(SHARED / "simulated" / name, fps=truth["fps"])
    assert (animal.distance, animal.measured_distance) == pytest.approx([truth["distance"]] * 2, rel=within)
    assert animal.frequency_hz == pytest.approx(truth["frequency_hz"], rel=0.01)


def by_rft(name, **gait):
    return simulate_recording({"gait": {"kind": "recording", "file": SHARED / name}, "model": {"kind": "rft"}}, **gait)


@needs_shared
def test_swimming_worms():
    found = [animal.frequency_hz for animal in by_rft("wormSegm_Sample05.txt", fps=18.133)]
    assert 0.8 * 0.4 < found.pop(1) < 1.2 * 0.8
    assert found == pytest.approx([0.8, 1.0, 0.73, 0.7], rel=0.2)


@needs_shared
def test_worms_without_a_beat():
    statuses = [animal.status for animal in by_rft("wormSegm_Sample02.txt", fps=18.133)]
    assert statuses == ["ok", "ok", "no beat", "ok", "no beat"]


@needs_shared
def test_a_crawling_worm():
    (animal,) = by_rft("crawling-worm.wcon", fit_xi=True)
    assert animal.frequency_hz == pytest.approx(0.63, rel=0.05)
    assert animal.fitted_distance == pytest.approx(animal.measured_distance, rel=0.05)


@needs_shared
def test_a_sperm_that_leaves_the_plane():
    with pytest.raises(InputError, match=r"not planar.* 3\.7%"):
        by_rft("human-sperm-3d.mat")
    assert by_rft("human-sperm-3d.mat", fps=90, project=True)[0].status == "ok"


@needs_shared
def test_the_wcon_suite_is_read_and_holds_no_gait():
    paths = list((SHARED / "wcon-suite").rglob("*.wcon*"))
    assert len(paths) > 100
    for path in paths:
        with pytest.raises(InputError, match="holds no gait"):
            simulate_recording(path)


@needs_shared
@pytest.mark.parametrize("pattern", ["offset_*.wcon", "units/length/*", "units/si/*", "units/time/*"])
def test_wcon_files_that_say_the_same_in_other_units(pattern):
    first, *others = (read(path, Options())[-1] for path in sorted((SHARED / "wcon-suite").glob(pattern)))
    for track in others:
        assert track.points == pytest.approx(first.points)
        assert track.times == pytest.approx(first.times)
