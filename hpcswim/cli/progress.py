"""Progress on standard error: one line that updates on a terminal, and plain lines elsewhere."""

import sys
import time

from hpcswim.parallel.world import speaks

QUIET_START = 2.0  # seconds; quick work shows nothing


class Progress:
    def __init__(self) -> None:
        self._start = time.monotonic()
        self._due, self._terminal, self._shown = self._start + QUIET_START, sys.stderr.isatty(), False

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal and self._shown:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def show(self, what: str, part: float | None = None) -> None:
        now = time.monotonic()
        if now < self._due or not speaks():
            return
        elapsed = now - self._start
        line = what + ("" if part is None else f": {part:.0%}") + f", {elapsed:.0f} s so far"
        if self._terminal:
            bar = "" if part is None else f"[{'#' * round(20 * part):<20}] "
            print(f"\r\033[K{bar}{line}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
        # A log gets ever fewer lines, down to one a minute.
        self._due, self._shown = now + (0.2 if self._terminal else min(60, max(2, elapsed / 4))), True
