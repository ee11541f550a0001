"""The tables' base, which gaits and fluids share with the case."""

from hpcswim.tables import HUGE, Positive, Table, Tolerance

__all__ = ["HUGE", "Positive", "Table", "Tolerance"]
