"""Moved to animal.py."""

from hpcswim.recordings.animal import mean_beat

__all__ = ["mean_beat"]
