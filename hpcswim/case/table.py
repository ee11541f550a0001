"""The base of every table of a case, and the kinds of value that its keys take.

A key's description completes the sentence "it must be ...", and so is its error message.
"""

from typing import Annotated

from msgspec import Meta, Struct

HUGE = 1e12  # bounds every number, which also keeps out inf and nan

Positive = Annotated[float, Meta(ge=1 / HUGE, le=HUGE, description="a number above 0")]
Tolerance = Annotated[float, Meta(ge=1e-12, le=0.1, description="a number from 1e-12 to 0.1")]


class Table(Struct, frozen=True, forbid_unknown_fields=True):
    def conflict(self) -> str | None:
        """What is wrong among keys that are each valid, with the remedy."""
        return None
