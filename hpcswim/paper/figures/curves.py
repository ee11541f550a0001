"""The paper's figures 6 to 8: multipoles as symbols and resistive force theory as lines, a row for each order."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcswim import theory
from hpcswim.arrays import Array
from hpcswim.paper.figures.marks import BEST, key, labelled, legend_below, symbols
from hpcswim.paper.findings import Findings
from hpcswim.paper.plan import BEST_KAPPA, DRAWN_ORDERS, F_FITTED, XI
from hpcswim.plotting.style import BLACK, BLUE, GREY, LABELS, VERMILION, entitle, panels

Curve = dict[str, Array]
SMALL_KAPPA = 0.6  # how far the expansions are drawn
COLUMNS = {"Distance": LABELS["distance"], "Pitch": LABELS["pitch_deg"], "Work": r"work, $W / f c^2 l T$"}


def fixed_waves(found: Findings) -> Figure:
    figure, rows = _rows()
    for order, axes in rows.items():
        for number, waves in enumerate(found.values("fixed-waves", "waves")):
            look = symbols(number)
            _three(axes, found.figures("fixed-waves-rft", waves=waves), color=look["color"], linewidth=1)
            _three(axes, _expansion(waves), color=look["color"], linewidth=1, linestyle=":")
            _three(axes, found.figures("fixed-waves", order=order, waves=waves), label=f"$p$ = {waves:g}", **look)
    lines = [key(rf"RFT, $\xi$ = {XI[30]}", linewidth=1), key(r"RFT, small $\kappa$", linewidth=1, linestyle=":")]
    return _finished(figure, rows, lines)


def fixed_wavenumber(found: Findings) -> Figure:
    figure, rows = _rows()
    *wavenumbers, short = found.values("fixed-wavenumber-rft", "wavenumber")
    for order, axes in rows.items():
        for number, kl in enumerate([*wavenumbers, short]):
            look = symbols(number)
            _three(axes, found.figures("fixed-wavenumber-rft", xi=XI[30], wavenumber=kl), color=look["color"], lw=1)
            if kl != short:
                _three(
                    axes, found.figures("fixed-wavenumber", order=order, wavenumber=kl), label=f"$kl$ = {kl:g}", **look
                )
        thin = found.figures("fixed-wavenumber-rft", xi=XI[50], wavenumber=short)
        _three(axes, thin, color=look["color"], linewidth=1, linestyle="--")
        label = f"$kl$ = {short:g}, 50 spheres"
        _three(axes, found.figures("fixed-wavenumber-50", order=order), label=label, **look | {"fillstyle": "full"})
    lines = [key(rf"RFT, $\xi$ = {XI[30]}", linewidth=1), key(rf"RFT, $\xi$ = {XI[50]}", linewidth=1, linestyle="--")]
    return _finished(figure, rows, lines)


def efficiency(found: Findings) -> Figure:
    figure, axes = panels(2, 2, width=5, height=3.5)
    _fixed_kappa(axes[0], axes[1], found)
    kappa = np.linspace(0, 3, 200)
    for panel, order in zip(axes[2:], DRAWN_ORDERS, strict=True):
        panel.plot(kappa, 100 * theory.infinite_efficiency(kappa, XI[30]), color=BLACK, label="infinite filament")
        for number, kl in enumerate(found.values("efficiency", "wavenumber")):
            curve, look = found.figures("efficiency", order=order, wavenumber=kl), symbols(number)
            look |= {"linestyle": "-", "linewidth": 0.6, "label": f"$kl$ = {kl:g}"}
            panel.plot(curve["amplitude"] * kl, 100 * curve["efficiency"], **look)
        for name, look in BEST.items():
            best = found.gait(name, order)
            panel.plot(best["amplitude"] * best["wavenumber"], 100 * best["efficiency"], **look)
        panel.set(xlabel=LABELS["kappa"], ylabel=LABELS["efficiency"], xlim=(0, 3.05), ylim=(0, 3.6))
    fixed = rf"at $\kappa$ = {BEST_KAPPA}"
    orders = (f"Multipoles at order {order}, $f$ = {F_FITTED[30]:.2f} $\\mu$" for order in DRAWN_ORDERS)
    entitle(axes, f"Efficiency {fixed}", f"Pitch {fixed}; grey lines: RFT's peaks of efficiency", *orders)
    legend_below(figure, labelled(axes[2]), 5)
    return figure


def _fixed_kappa(left: Axes, right: Axes, found: Findings) -> None:
    rft = found.figures("fixed-kappa-rft")
    rising = np.diff(rft["efficiency"]) > 0
    for panel, name, scale in ((left, "efficiency", 100), (right, "pitch_deg", 1)):
        panel.plot(rft["wavenumber"], scale * rft[name], color=BLACK, linewidth=1, label=rf"RFT, $\xi$ = {XI[30]}")
        for kl in rft["wavenumber"][1:-1][rising[:-1] & ~rising[1:]]:
            panel.axvline(kl, color=GREY, linewidth=0.5)
        for order, colour, marker in zip(DRAWN_ORDERS, (BLUE, VERMILION), "+x", strict=True):
            curve = found.figures("fixed-kappa", order=order)
            panel.plot(curve["wavenumber"], scale * curve[name], marker, color=colour, ms=6, label=f"order {order}")
        panel.set(xlabel=LABELS["wavenumber"], ylabel=LABELS[name], xlim=(0, 30), ylim=(0, None))
    left.axhline(
        100 * float(theory.infinite_efficiency(BEST_KAPPA, XI[30])), color=BLACK, ls=":", label="infinite filament"
    )
    left.set_ylim(0, 3.6)
    left.legend(loc="lower right", frameon=True, framealpha=1, edgecolor="white")


def _rows() -> tuple[Figure, dict[int, list[Axes]]]:
    figure, axes = panels(len(DRAWN_ORDERS), 3, width=4.6, height=3.9)
    entitle(axes, *(f"{column}, order {order}" for order in DRAWN_ORDERS for column in COLUMNS))
    return figure, {order: axes[3 * row : 3 * row + 3] for row, order in enumerate(DRAWN_ORDERS)}


def _three(axes: list[Axes], curve: Curve, **look: Any) -> None:
    work = curve["work"] * (curve["wavenumber"] / (2 * np.pi)) ** 2 / curve["f_parallel"]
    for panel, values in zip(axes, (curve["distance"], curve["pitch_deg"], work), strict=True):
        panel.plot(curve["amplitude"], values, **look)


def _finished(figure: Figure, rows: dict[int, list[Axes]], lines: list[Any]) -> Figure:
    for axes in rows.values():
        for panel, label in zip(axes, COLUMNS.values(), strict=True):
            panel.set(xlabel=LABELS["amplitude"], ylabel=label, xlim=(0, None), ylim=(0, None))
        axes[2].set(yscale="log", ylim=(1e-3, 50))
    legend_below(figure, [*labelled(axes[0]), *lines], 9)
    return figure


def _expansion(waves: float) -> Curve:
    kappa = np.linspace(0, SMALL_KAPPA, 40)
    kl = waves / theory.waves(kappa, 1)
    return {
        "amplitude": kappa / kl,
        "wavenumber": kl,
        "f_parallel": np.ones(1),
        "distance": theory.small_distance(kappa / kl, kl, XI[30]),
        "pitch_deg": theory.small_pitch_deg(kappa / kl, kl),
        "work": theory.small_work(kappa / kl, kl, XI[30]),
    }
