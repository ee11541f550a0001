"""Closed forms for the sine gait by resistive force theory. docs/theory.md gives each formula.

Equations and sections are those of Berman, Kenneth, Sznitman and Leshansky, "Undulatory locomotion of finite
filaments: lessons from C. elegans". Arguments are pure numbers. They may be arrays, which broadcast, and a
result has their common shape.
"""

from hpcswim.theory.infinite import best_kappa, infinite_efficiency, infinite_power, infinite_speed
from hpcswim.theory.slender import spheroid_drag, validity_limit
from hpcswim.theory.small import small_distance, small_efficiency, small_pitch_deg, small_work
from hpcswim.theory.timing import optimal_timing
from hpcswim.theory.wave_count import waves, waves_range, waves_variation

__all__ = [
    "best_kappa",
    "infinite_efficiency",
    "infinite_power",
    "infinite_speed",
    "optimal_timing",
    "small_distance",
    "small_efficiency",
    "small_pitch_deg",
    "small_work",
    "spheroid_drag",
    "validity_limit",
    "waves",
    "waves_range",
    "waves_variation",
]
