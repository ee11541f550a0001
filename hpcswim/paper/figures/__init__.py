"""The paper's figures. Their names carry its numbers."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from hpcswim.paper.figures import curves, maps, schematic, swimmers, theories
from hpcswim.paper.findings import Findings


class Picture(NamedTuple):
    draw: Callable[[Findings], Figure]
    caption: str


FIGURES = {
    "01-infinite-filament": Picture(theories.infinite, "The infinite filament by resistive force theory at xi = 2."),
    "02-schematic": Picture(lambda _: schematic.schematic(), "What the symbols mean, on a stroke of 20 spheres."),
    "03-snapshots": Picture(swimmers.snapshots, "The two best sine gaits at order 3."),
    "04-drag": Picture(theories.drag, "The drag of straight chains of 12 to 80 spheres, beside a slender spheroid's."),
    "05-axial-speed": Picture(
        theories.axial,
        "The mean speed of a chain that can move only along its axis. Bands are the root mean square deviation "
        "within a period, which depends on the timing: here the chain's middle slides steadily along the sine.",
    ),
    "06-fixed-waves": Picture(
        curves.fixed_waves,
        "Distance, pitch and work at a fixed mean number of waves. Symbols are multipoles for 30 spheres, whose "
        "work is divided by the paper's fitted f, and lines are resistive force theory (RFT).",
    ),
    "07-fixed-wavenumber": Picture(
        curves.fixed_wavenumber,
        "The same at a fixed wavenumber. Where the distance is negative, the chain swims tail first.",
    ),
    "08-efficiency": Picture(curves.efficiency, "Efficiency at a fixed kappa, and at fixed wavenumbers."),
    "09-nematode": Picture(
        swimmers.nematode,
        "Thomases and Guy's gait for *C. elegans* on 12 spheres. The paper's own gait and track are not published, "
        "and its distance is not reproduced.",
    ),
    "10-maps-rft": Picture(maps.resistive, "Distance and efficiency by resistive force theory at xi = 1.515."),
    "11-organisms": Picture(
        swimmers.organisms_figure,
        "Measured gaits and distances, beside the two best sines. validation.md has their sources.",
    ),
    "12-maps-slenderness": Picture(maps.slenderness, "The maps at xi = 1.4 and 1.7, for thick and thin filaments."),
    "maps-multipole": Picture(maps.multipole, "Not in the paper: the maps by multipoles, for 30 spheres at order 3."),
    "maps-rft-error": Picture(
        maps.errors,
        "Not in the paper: the error of resistive force theory against those maps, with the towed chain's xi and "
        "f = 3.30 mu.",
    ),
}
