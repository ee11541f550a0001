"""Gaits in space, against the references, the plane, and their own symmetries."""

import pickle
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapes import difference
from support import reference

import hpcswim
from hpcswim.bodies.body import Body
from hpcswim.case.load import toml_of, validate
from hpcswim.dynamics.space import Screw
from hpcswim.dynamics.stroke import run_stroke
from hpcswim.dynamics.swimmer import Instants
from hpcswim.gaits.curvature import EllipticCurvature
from hpcswim.gaits.midlines import FramesInSpace, shapes_of
from hpcswim.gaits.rotations import cross_matrix, rotation

ELLIPSE = {"kind": "curvature", "amplitude": [6, 3], "wavenumber": 7, "ellipticity": 0.5}
HELIX = {"kind": "helix", "radius": 0.08, "pitch": 0.4}
MODELS = [{"order": 1}, {"kind": "rft"}]


def solved(gait, model=MODELS[0], body=None, **tables):
    case = {"body": body or {"spheres": 10}, "gait": gait, "model": model} | tables
    return run_stroke(validate(case, "case"), loads=True)


def some(stroke, names="distance axial_distance turn_deg work"):
    return [stroke.results[name] for name in names.split()]


def wave(s, t):
    return (6 - 3 * s) * np.exp(1j * (7 * s - 2 * np.pi * t))


TWISTING = {
    "kind": "function",
    "normal_curvature": lambda s, t: 1 + wave(s, t).real,
    "binormal_curvature": lambda s, t: 2 * np.sin(3 * s + 4 * np.pi * t),
    "twist": lambda s, t: 2 * s + np.cos(2 * np.pi * t),
}


@pytest.mark.parametrize("row", reference("space-strokes"), ids=str)
def test_space_strokes(row):
    gait = {"kind": "curvature", "amplitude": [row["head"], row["tail"]]}
    gait |= {key: row[key] for key in ("wavenumber", "ellipticity")}
    found = np.abs(some(solved(gait, {"order": row["order"]}, {"spheres": row["spheres"]})))
    assert found == pytest.approx([row[key] for key in ("distance", "axial_distance", "turn_deg", "work")], rel=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("bias", [0, 1.5])
def test_a_planar_gait_turned_in_space_gives_the_planar_results(model, bias):
    turned = {
        "kind": "function",
        "normal_curvature": lambda s, t: np.cos(1) * (bias + wave(s, t).real),
        "binormal_curvature": lambda s, t: np.sin(1) * (bias + wave(s, t).real),
    }
    names = "distance axial_distance turn_deg work pitch_deg head_tail_pitch_deg"
    planar = solved(ELLIPSE | {"ellipticity": 0, "bias": bias}, model)
    assert planar.period.instants.planar
    assert some(solved(turned, model), names) == pytest.approx(some(planar, names), rel=5e-5, abs=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize(
    ("gait", "mirror"),
    [(ELLIPSE | {"bias": 1}, {"ellipticity": -0.5}), (HELIX, {"hand": "left"})],
    ids=["wave", "helix"],
)
def test_a_mirrored_gait_gives_the_mirrored_path(gait, mirror, model):
    right, left = (solved(each, model, {"spheres": 16}) for each in (gait, gait | mirror))
    assert difference(left.period.path, right.period.path * [1, 1, -1]) < 1e-9
    assert left.results["turn_deg"] == pytest.approx(-right.results["turn_deg"]) and not right.warnings[1:]


@given(st.floats(0, 1))
@settings(max_examples=4)
def test_the_screw_does_not_depend_on_when_the_beat_starts(start):
    later = {key: lambda s, t, f=f: f(s, t + start) for key, f in TWISTING.items() if callable(f)}
    names = "axial_distance turn_deg work path_radius efficiency"
    first, second = (some(solved(gait, MODELS[1]), names) for gait in (TWISTING, TWISTING | later))
    assert second == pytest.approx(first, rel=2e-5)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("gait", [ELLIPSE, TWISTING, HELIX], ids=["ellipse", "twisting", "helix"])
@pytest.mark.filterwarnings("ignore:order 1 is too low")
def test_the_laboratory_sees_a_consistent_free_swimmer(gait, model):
    stroke = solved(gait, model, {"spheres": 12, "head": 2}, time={"steps": 200})
    x, frames, u, w, sizes, f, torques = stroke.period.elements()
    assert difference(frames.swapaxes(-1, -2) @ frames, np.broadcast_to(np.eye(3), frames.shape)) < 1e-7
    assert difference((x[2:] - x[:-2]) * 100, u[1:-1]) < 3e-3
    assert difference((frames[2:] - frames[:-2]) * 100, (cross_matrix(w) @ frames)[1:-1]) < 3e-3
    assert max(abs(f.sum(axis=1)).max(), abs((torques + np.cross(x, f)).sum(axis=1)).max()) < 1e-8 * abs(f).max()
    length, power = stroke.period.swimmer.body.length, -(f * u + torques * w).sum(axis=(1, 2))
    assert np.sqrt(power).mean() ** 2 / length**3 == pytest.approx(stroke.results["work"])
    assert stroke.period.path[-1, 0] / length == pytest.approx(stroke.results["axial_distance"])  # head first
    if "order" in model:
        assert np.linalg.norm(np.diff(x, axis=1), axis=2) == pytest.approx(1.01 * (sizes[:, 1:] + sizes[:, :-1]))
        assert difference(hpcswim.forces(x[150], u[150], w[150], 1, sizes[0])[0], f[150]) < 1e-9


def test_a_steady_motion_gives_a_helix():
    spin, velocity = np.array([3.0, 4, 0]), np.array([1.0, 2, 2])
    screw = Screw(*(np.tile(part, (8, 1)) for part in (velocity, spin)), np.ones(8), np.ones((8, 3)))
    assert (screw.advance, screw.turn) == pytest.approx((velocity @ spin / 5, 5 - 2 * np.pi))
    assert screw.radius == pytest.approx(np.linalg.norm(np.cross(velocity, spin)) / 25)
    assert screw.pitch < 1e-9


def test_a_positive_ellipticity_is_a_right_handed_helix_of_the_known_radius():
    x = EllipticCurvature((6,), 8, 0, 1).curve(Body(50), np.zeros(1)).positions[0, [0, 20, 40, -1]] / Body(50).length
    assert np.linalg.det(np.diff(x, axis=0)) > 0
    # Curvature 6 and torsion 8: radius 0.06, advance 0.8, and 10 radians round the axis.
    assert np.linalg.norm(x[-1] - x[0]) == pytest.approx(np.hypot(0.8, 0.12 * np.sin(5)), rel=1e-9)


def test_the_motor_turns_head_and_tail_against_each_other():
    stroke = solved(HELIX, {"order": 2}, {"spheres": 24, "head": 4}, units={"length": 1e-5, "frequency": 100})
    results, period = stroke.results, stroke.period
    assert results["head_spin"] < 0 < results["tail_spin"] == pytest.approx(results["head_spin"] + 2 * np.pi)
    spheres = period.elements().take(5)
    on_head = spheres.torques[0] @ spheres.tangents[0] / period.swimmer.body.length**3
    assert results["motor_torque"] == pytest.approx(on_head)
    assert results["motor_torque_n_m"] == pytest.approx(on_head * 1e-3 * 1e-15 * 100)
    assert results["speed_m_per_s"] == pytest.approx(results["axial_distance"] * 1e-3)
    assert sum(len(part.times) for part in period.held) == 1
    assert pickle.loads(pickle.dumps(stroke)).results == results


@given(st.floats(1, 7), st.floats(2, 10), st.floats(-1, 1), st.sampled_from([0, 2]), st.sampled_from([1e-4, 1e-8]))
def test_the_time_tolerance_is_met(amplitude, wavenumber, ellipticity, bias, tolerance):
    gait = {"kind": "curvature", "amplitude": amplitude, "wavenumber": wavenumber, "bias": bias}
    gait["ellipticity"] = ellipticity or 0.5
    found, exact = (
        some(solved(gait, MODELS[1], time=time), "distance work") for time in ({"tolerance": tolerance}, {"steps": 384})
    )
    assert found == pytest.approx(exact, rel=tolerance)


def test_the_order_is_raised_until_the_axial_distance_is_known():
    gait, body = ELLIPSE | {"amplitude": 3, "wavenumber": 4}, {"spheres": 3, "spacing": 3}
    found, exact = (solved(gait, {"order": order}, body, time={"steps": 8}).results for order in ("auto", 10))
    error = abs(found["axial_distance"] - exact["axial_distance"])
    assert error <= found["axial_distance_error"] < 1e-3 * found["axial_distance"]


def test_gmres_gives_the_direct_stroke():
    direct, gmres = (solved(ELLIPSE, solver={"method": method}, time={"steps": 8}) for method in ("direct", "gmres"))
    assert some(gmres) == pytest.approx(some(direct), rel=1e-6)


def test_functions_are_stored_as_samples_and_instants_as_a_table():
    stored = tomllib.loads(toml_of(validate({"body": {"spheres": 10}, "gait": TWISTING}, "case")))
    again = solved(stored["gait"])
    assert some(again) == pytest.approx(some(solved(TWISTING)), rel=1e-6)
    held = again.period.held[0]
    assert all(map(np.array_equal, Instants.unpacked(held.packed()), held))


def test_a_jump_in_curvature_brings_a_warning():
    gait = {"kind": "function", "binormal_curvature": lambda s, t: (s > 0.3) * wave(s, t).real}
    assert any("abruptly" in text for text in solved(gait, MODELS[1], time={"steps": 4}).warnings)


def test_midlines_give_back_the_gait_and_its_roll():
    body, times, source = Body(30), np.arange(40) / 40, EllipticCurvature((5,), 2 * np.pi, 0, 0.3)
    true = rotation(np.array([0.3, -1, 2])) @ rotation(np.outer(times, [9, 0.5, 0]))
    midlines = source.chain(Body(600), times).placed(np.ones(3), true).positions
    shapes = shapes_of(midlines, modes=12)
    copy = FramesInSpace(shapes.amplitudes, 0 * shapes.amplitudes).chain(body, np.arange(40))
    seen = source.chain(body, times).placed(np.zeros(3), true)
    assert difference(copy.placed(np.zeros(3), shapes.orientations).positions, seen.positions) < 3e-3
    # The frame keeps to the body's, up to a half turn and a wobble.
    assert abs(np.einsum("fa,fa->f", shapes.orientations[..., 2], true[..., 2])).min() > 0.95
    assert abs(np.diff(shapes.amplitudes, axis=0)).max() < 0.3 and shapes.roundness.max() < 0.4


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"gait": ELLIPSE, "model": {"motion": "axial"}}, "is for planar gaits"),
        ({"gait": TWISTING | {"angle": np.add}}, "keep one or the others"),
        ({"gait": {"kind": "function"}}, "gait.angle is missing"),
        ({"gait": {"kind": "function", "twist": lambda s, t: t}}, r"gait\.twist\(s, t\) does not repeat"),
        ({"gait": HELIX | {"radius": 0.03, "pitch": 0.01}}, "overlap"),
        ({"gait": ELLIPSE | {"amplitude": 40}}, "overlap"),
    ],
)
def test_impossible_gaits_are_refused(tables, message):
    with pytest.raises(hpcswim.InputError, match=message):
        solved(**tables, body={"spheres": 20})
