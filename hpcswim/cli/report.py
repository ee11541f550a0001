"""Results on standard output, for people or for programs; notes on standard error."""

import csv
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TextIO

from hpcswim.parallel.world import speaks

# The figures in a summary: label, and format.
SUMMARY = {
    "distance": ("distance", "{:.6g} body lengths a period"),
    "distance_error": ("  its error", "{:.2g}"),
    "pitch_deg": ("pitch", "{:.2f} degrees"),
    "head_tail_pitch_deg": ("head-to-tail pitch", "{:.2f} degrees"),
    "turn_deg": ("turn", "{:.3g} degrees a period"),
    "work": ("work", "{:.6g} mu l^3 / T"),
    "work_error": ("  its error", "{:.2g}"),
    "efficiency": ("efficiency", "{:.3%}"),
    "f_parallel": ("  with a drag of", "{:.5g} mu"),
    "xi": ("drag ratio xi", "{:.5g}"),
    "mean_u_over_c": ("mean U/c", "{:.6g}"),
    "rms_u_over_c": ("  its rms deviation", "{:.4g}"),
    "speed_m_per_s": ("speed", "{:.4g} m/s"),
    "power_w": ("power", "{:.4g} W"),
    "reynolds": ("Reynolds number", "{:.3g}"),
}


def note(message: str) -> None:
    if speaks():
        print(f"hpcswim: {message}", file=sys.stderr, flush=True)


def print_json(rows: Iterable[dict[str, Any]]) -> None:
    for row in rows:
        known = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value for key, value in row.items()
        }
        print(json.dumps(known))
    sys.stdout.flush()


def write_csv(rows: Sequence[dict[str, Any]], file: TextIO) -> None:
    writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def print_stroke(case: dict[str, Any], row: dict[str, Any], ranks: int) -> None:
    """`case` is raw, with its defaults filled in."""
    gait, model = case["gait"], case["model"]
    shape = f"{gait['kind']} gait"
    if "waves" in row:
        shape += f" with b/l = {row['amplitude']:.4g}, kl = {row['wavenumber']:.4g} ({row['waves']:.3g} waves)"
    print(f"{case['body']['spheres']:,} spheres, {shape}, {model['motion']} motion")
    for key, (label, form) in SUMMARY.items():
        if key in row and (row[key] or key != "turn_deg"):
            print(f"  {label:<20}{form.format(row[key])}")
    order = f"order {row['order']}, " if "order" in row else ""
    iterations = f" (at most {row['iterations']} iterations)" if "iterations" in row else ""
    print(f"{order}{row['steps']} time steps, {row['solver']}{iterations}, {counted(ranks, 'rank')}")
    for warning in row.get("warnings", ()):
        note(f"warning: {warning}")


def print_table(
    rows: Callable[[], Iterable[dict[str, Any]]], columns: Sequence[str], headings: Sequence[str] = ()
) -> None:
    """The rows are asked for twice, so that they need not all be held. The last column may be of any length."""

    def lines() -> Iterator[list[str]]:
        yield list(headings or columns)
        for row in rows():
            yield [f"{value:.6g}" if isinstance(value := row.get(key, ""), float) else str(value) for key in columns]

    widths = [0] * len(columns)
    for cells in lines():
        widths = [max(width, len(cell)) for width, cell in zip(widths, cells, strict=True)]
    for *cells, last in lines():
        print("  ".join([*map(str.rjust, cells, widths), last]).rstrip())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would take it for a formula
    return "" if isinstance(value, float) and math.isnan(value) else value
