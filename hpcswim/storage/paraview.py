"""A stroke as a time series for ParaView: a collection (.pvd) of files in VTK's XML formats, in radii and periods."""

from base64 import b64encode
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from hpcswim.arrays import Array
from hpcswim.bodies.elements import Elements
from hpcswim.errors import InputError
from hpcswim.report import Progress
from hpcswim.storage.motion import Flow, Motion

MAX_STEPS = 48
GRID_POINTS = 30_000
MARGIN = 0.25  # of fluid round the swimmer, in its length


def write_series(motion: Motion, flow: Flow | None, index: Path, folder: Path, force: bool, progress: Progress) -> None:
    """Writes the steps' files into `folder`, and into `index` the collection that finds them from beside it."""
    if folder.exists() and not (force and folder.is_dir()):
        raise InputError(f"{folder}: exists already; add --force to write into it, or choose another name with -o")
    # An earlier series stays whole until the new one is.
    with TemporaryDirectory(".partial", f"{folder.name}.", folder.parent) as staging:
        _write_steps(motion, flow, index, Path(staging), folder.name, progress)
        folder.mkdir(exist_ok=True)
        for part in Path(staging).iterdir():
            part.replace(folder / part.name)


def _write_steps(motion: Motion, flow: Flow | None, index: Path, folder: Path, name: str, progress: Progress) -> None:
    steps, (root, collection) = motion.spaced(MAX_STEPS), _document("Collection")
    low, high = motion.bounds(steps, MARGIN)
    if motion.planar:
        margin = MARGIN * motion.length
        low, high = np.append(low, motion.height - margin), np.append(high, motion.height + margin)
    level = (low[2] + high[2]) / 2
    if boundary := motion.valid_case.boundary:
        low[2], high[2] = max(low[2], 0), min(high[2], boundary.depth or np.inf)
    for number, step in enumerate(steps):
        snapshot = motion.snapshot(step)
        parts = {("body", "vtp"): _body(snapshot, motion.continuous, motion.height)}
        if flow:
            parts["flow", "vti"] = _fluid(snapshot, flow, low, high, level)
        for part, ((what, suffix), document) in enumerate(parts.items()):
            file = f"{what}_{number:04}.{suffix}"
            _write(document, folder / file)
            SubElement(
                collection,
                "DataSet",
                timestep=repr(motion.time(step)),
                part=str(part),
                name=what,
                file=f"{name}/{file}",
            )
        progress.show("exporting", (number + 1) / len(steps))
    _write(root, index)


def _body(snapshot: Elements, continuous: bool, height: float) -> Element:
    """The centres, joined by a line. In the plane, a spin or a torque is one number."""
    (root, data), count, state = _document("PolyData"), len(snapshot.sizes), snapshot.in_space()
    assert state.forces is not None and snapshot.torques is not None
    piece = SubElement(data, "Piece", NumberOfPoints=str(count), NumberOfLines="1")
    _add(SubElement(piece, "Points"), centres=state.positions + np.array([0, 0, height]))
    _add(SubElement(piece, "Lines"), connectivity=np.arange(count), offsets=np.array([count]))
    values = SubElement(piece, "PointData")
    _add(values, **{"weight" if continuous else "radius": snapshot.sizes})
    _add(values, velocity=state.velocities, spin=snapshot.spins, force=state.forces, torque=snapshot.torques)
    if not snapshot.planar:
        _add(values, tangent=state.tangents, normal=state.orientations[..., 1])
    return root


def _fluid(snapshot: Elements, flow: Flow, low: Array, high: Array, level: float) -> Element:
    """A box of cubic cells, with a layer of points at z = `level`, which is a planar swimmer's plane."""
    size = high - low
    spacing = float(size.prod() / GRID_POINTS) ** (1 / 3)
    below, above = round((level - low[2]) / spacing), round((high[2] - level) / spacing)
    counts = int(size[0] / spacing) + 2, int(size[1] / spacing) + 2, below + 1 + above
    origin = np.append(low[:2], level - below * spacing)
    velocity, pressure = flow(snapshot, origin + spacing * np.indices(counts).T.reshape(-1, 3))  # x runs fastest
    (root, data), extent = _document("ImageData"), " ".join(f"0 {count - 1}" for count in counts)
    data.attrib.update(WholeExtent=extent, Origin=" ".join(map(str, origin)), Spacing=f"{spacing} {spacing} {spacing}")
    values = SubElement(SubElement(data, "Piece", Extent=extent), "PointData", Vectors="velocity", Scalars="pressure")
    _add(values, velocity=velocity.astype("f4"), pressure=pressure.astype("f4"))
    return root


def _document(kind: str) -> tuple[Element, Element]:
    root = Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64")
    return root, SubElement(root, kind)


def _add(parent: Element, **arrays: Array) -> None:
    for name, values in arrays.items():
        kind = f"{'Float' if values.dtype.kind == 'f' else 'Int'}{8 * values.itemsize}"
        content = values.astype(values.dtype.newbyteorder("<")).tobytes()
        array = SubElement(parent, "DataArray", type=kind, Name=name, format="binary")
        array.set("NumberOfComponents", str(values[0].size))
        array.text = b64encode(len(content).to_bytes(8, "little") + content).decode()


def _write(root: Element, path: Path) -> None:
    ElementTree(root).write(path, "utf-8", xml_declaration=True)
