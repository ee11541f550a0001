"""Showing a convergence study."""

import h5py

from hpcswim.cli.report import counted, print_table
from hpcswim.storage.grid import grid_rows, read_axes
from hpcswim.storage.layout import Row
from hpcswim.studies.convergence.analysis import FIGURES

RATES = {
    "model.order": "the error falls as exp(-{:.2g} order)",
    "time.steps": "the error falls as exp(-{:.2g} steps)",
    "solver.tolerance": "the error falls as tolerance^{:.2g}",
}
SHORT = {"change": "+.1e", "rate": ".2f", "error": ".1e"}


def show(file: h5py.File) -> None:
    (key,), rows = read_axes(file), list(grid_rows(file))
    columns = [f"{name}{part}" for name in ("distance", "work") for part in ("", "_change", "_rate", "_error")]
    columns = [key, *columns, *["iterations"] * (key == "solver.tolerance"), "seconds", "status"]
    headings = [name.rpartition("_")[2] for name in columns]
    print_table(lambda: map(_formatted, rows), columns, headings)
    if pending := file["status"].size - len(rows):
        print(f"{counted(pending, 'stroke')} still to do")
    for finest in [row for row in rows if "distance_limit" in row][-1:]:
        print(f"limits, with the error at {key} = {finest[key]}:")
        for name in FIGURES:
            rate = RATES[key].format(finest[f"{name}_rate"]) if f"{name}_rate" in finest else "no rate is seen"
            print(f"  {name:<12}{finest[f'{name}_limit']:<13.8g} +- {finest[f'{name}_error']:.1e}   {rate}")


def _formatted(row: Row) -> Row:
    forms = SHORT | {"distance": ".8f", "work": "#.8g", "seconds": ".3f"}
    return {name: format(value, forms.get(name.rpartition("_")[2], "")) for name, value in row.items()}
