"""Moved to cleaning/pieces.py."""

from hpcswim.recordings.cleaning.pieces import SHORTEST

__all__ = ["SHORTEST"]
