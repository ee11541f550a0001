"""Moved to cleaning/series.py."""

from hpcswim.recordings.cleaning.series import runs

__all__ = ["runs"]
