"""Every format gives the same animal, and a bad file gives a message."""

import json
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from recordings import writers
from recordings.filmed import RADII, Swimmer, as_xy, repaired
from recordings.writers import FPS
from scipy.io import savemat

from hpcswim.errors import InputError
from hpcswim.recordings import limits
from hpcswim.recordings.parsing import units
from hpcswim.recordings.reading import load, read
from hpcswim.recordings.track import Options

POINTS = Swimmer().film(beats=3.2, points=13)[1]
FRAMES = np.arange(len(POINTS))
EXPECTED = repaired(FRAMES / FPS, POINTS).pieces[0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no-suffix"


def loaded(path, **options):
    return load(path, Options(**{"fps": FPS} | options), RADII)


def assert_expected(animal, tolerance=1e-6):
    (piece,) = animal.pieces
    assert piece.amplitudes == pytest.approx(EXPECTED.amplitudes, abs=tolerance)
    assert piece.centroids == pytest.approx(EXPECTED.centroids, abs=tolerance)
    assert np.diff(piece.beats) == pytest.approx(np.diff(EXPECTED.beats), abs=tolerance)


@pytest.mark.parametrize("write", writers.WRITERS)
def test_each_format_is_known_by_its_content(write, path):
    write(path, FRAMES, POINTS)
    (animal,) = loaded(path)
    assert_expected(animal)
    assert animal.notes == [] or write is writers.tierpsy


@pytest.mark.parametrize("write", [writers.wcon, writers.long_csv, writers.tierpsy, writers.npz, writers.mat])
def test_a_file_with_times_needs_no_fps(write, path):
    write(path, FRAMES, POINTS)
    assert_expected(*loaded(path, fps=None))


@pytest.mark.parametrize("write", [writers.celest, writers.wide_tsv, writers.deeplabcut, writers.sleap, writers.npy])
def test_a_file_without_times_asks_for_fps(write, path):
    write(path, FRAMES, POINTS)
    with pytest.raises(InputError, match=r"no-suffix.*gait\.fps"):
        loaded(path, fps=None)


@pytest.mark.parametrize("write", [writers.wcon, writers.celest, writers.wide_tsv, writers.sleap, *writers.BINARIES])
def test_a_truncated_file_is_refused(write, path):
    write(path, FRAMES, POINTS)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    with pytest.raises(InputError, match="cut short"):
        loaded(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-16"),
        lambda text: ("Worm 3, day 2\n\n" + text + ",,,\n").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("t,point,x,y", "Time (s), Point ,X [mm],Y [mm]").encode(),
        lambda text: text.replace("\n", "\ns,,\xb5m,\xb5m\n", 1).encode("cp1252"),
        lambda text: ("# " + text.replace(",", "  ")).encode(),
    ],
)
def test_tables_as_people_save_them(save, path):
    writers.long_csv(path, FRAMES, POINTS)
    path.write_bytes(save(path.read_text()))
    assert_expected(*loaded(path))


def test_a_long_table_may_hold_several_animals_in_any_order(path):
    header, *rows = writers.long_rows(FRAMES, POINTS)
    rows = [[name, *row] for row in rows[::-1] for name in ("b", "a")]
    writers.lines(path, [["worm", *header], *rows])
    assert [animal.name for animal in loaded(path)] == ["b", "a"]
    assert_expected(*loaded(path, worm="a"))
    with pytest.raises(InputError, match="one of b, a"):
        loaded(path, worm=3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,point,x,y\n0.1,0,1,2\n0.1,1,abc,2\n", "line 3, column 'x'"),
        ('t,point,x,y\n1,0,"1,234",2\n', "two ways"),
        ("t,point,x,y\n0.1,0,1,5,2,5\n", "line 2 has 6 cells"),
        ("t,point,x,y\n0,0,1,2\n40,0,1,2\n80,0,1,2\n", "frames or milliseconds"),
        ("t,point,x,y\n0.1,0,1,2\n0.1,0,3,4\n", "twice"),
        ("point,x,y\n0,1,2\n", "column for the time"),
        ("1,2,3\n4,5,6\n", "needs a header"),
        ('{"data": []}', "not WCON"),
        ('{"units": {"t": "s", "x": "kg", "y": "mm"}, "data": []}', "'kg'"),
        ('{"units": {"t": "s", "x": "mm", "y": "mm"}, "data": [], "files": {"next": "../a"}}', "outside"),
        ('{"units": {"t": "s", "x": "mm", "y": "mm"}, "data": [], "files": {"next": "a"}}', "chunk 'a'"),
        ('{"a": ' + "[" * 100_000, "nested deeper"),
        ("", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_explained(text, message, path):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        loaded(path)


def test_wcon_heads_may_change_from_frame_to_frame(path):
    last = FRAMES % 3 > 0
    points = np.where(last[:, None], POINTS[:, ::-1], POINTS)
    path.write_text(json.dumps(writers.document(FRAMES, points, head=list(np.where(last, "R", "L")))))
    (animal,) = loaded(path)
    assert_expected(animal)
    assert "head_tail_swaps" not in animal.repairs
    assert animal.length_mm == pytest.approx(1, rel=0.005)


@pytest.mark.parametrize(("unit", "mm"), [("in/72", 25.4 / 72), ("m*1e-6", 1e-3), ("Mm", 1e9), ("feet", 304.8)])
def test_units(unit, mm):
    assert units.size(unit, units.MILLIMETRES) == pytest.approx(mm)


def test_unlikely_points_are_missing(path):
    writers.deeplabcut(path, FRAMES, POINTS)
    path.write_text(path.read_text().replace(",0.9,", ",0.1,", 1))
    assert loaded(path)[0].repairs["missing_points"] == 1
    assert "missing_points" not in loaded(path, min_score=0.05)[0].repairs


def test_nodes_off_the_midline_must_be_left_out_by_name(path):
    writers.sleap(path, FRAMES, np.column_stack([POINTS, POINTS[:, 6] + 2j * (POINTS[:, 7] - POINTS[:, 6])]))
    with pytest.raises(InputError, match=r"gait\.nodes"):
        loaded(path)
    assert_expected(*loaded(path, nodes=("head", *(f"b{number}" for number in range(12)))))


def test_rival_arrays_need_a_name(path):
    with path.open("wb") as file:
        np.savez(file, a=as_xy(POINTS), b=as_xy(2 * POINTS[::2]))
    with pytest.raises(InputError, match=r"gait\.variable"):
        loaded(path)
    assert_expected(*loaded(path, variable="a"))


def test_matlab_cells_in_hdf5_are_animals(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in (("X", POINTS.real), ("Y", POINTS.imag)):
            cells = [file.create_dataset(f"#refs#/{name}{n}", data=data).ref for n, data in enumerate([[0, 0], values])]
            file.create_dataset(name, data=cells, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
    (animal,) = loaded(path)
    assert animal.name == "2"
    assert_expected(animal)


def test_pickles_are_never_read(path):
    with path.open("wb") as file:
        np.save(file, np.array([{}, []], object))
    with pytest.raises(InputError, match="pickle"):
        loaded(path)
    with h5py.File(path, "w") as file:
        file["df_with_missing/table"] = np.zeros(3)
        file["df_with_missing"].attrs.update(pandas_type="frame_table", info=np.void(pickle.dumps({})))
    with pytest.raises(InputError, match="save_as_csv"):
        loaded(path)


def test_links_to_other_files_are_not_followed(path):
    writers.hdf5(path.with_name("other"), FRAMES, POINTS)
    with h5py.File(path, "w") as file:
        file["skeleton"] = h5py.ExternalLink(str(path.with_name("other")), "run/skeleton")
    with pytest.raises(InputError, match="no midlines"):
        loaded(path)


def long_file(path):
    with path.open("wb") as file:
        file.write(b"t,point,x,y\n" * 500)
        file.truncate(limits.FILE_BYTES + 1)


def long_when_unzipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.wcon", "{}")
        archive.getinfo("a.wcon").file_size = limits.FILE_BYTES + 1


def long_matlab_array(path):
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    path.write_bytes(b"MATLAB".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed)


def deep_matlab_cells(path):
    value = {"x": 1}
    for _ in range(limits.NESTING + 1):
        value = {"x": value}
    with path.open("wb") as file:
        savemat(file, value)


def vast_dataset(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("skeleton", (10**9, 49, 2), "f8", chunks=(10, 49, 2))


def one_vast_frame(path):
    rows = [[0] * 2000] + [[]] * 20_000
    record = {"t": list(range(len(rows))), "x": rows, "y": rows}
    path.write_text(json.dumps({"units": {"t": "s", "x": "mm", "y": "mm"}, "data": record}))


@pytest.mark.parametrize(
    "write", [long_file, long_when_unzipped, long_matlab_array, deep_matlab_cells, vast_dataset, one_vast_frame]
)
def test_limits(write, path):
    write(path)
    with pytest.raises(InputError, match="limit"):
        loaded(path)


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2)])
def test_frames_are_told_from_more_numerous_and_noisy_points(axes, path):
    points = as_xy(Swimmer().film(2.5, 16, 100)[1]) + 0.003 * np.random.default_rng(0).normal(size=(40, 100, 2))
    with path.open("wb") as file:
        np.save(file, points.transpose(axes))
    assert np.array_equal(read(path, Options())[0].points, points)
