"""What follows from a filament's aspect ratio, epsilon = 2a / l (section 3.2)."""

import numpy as np

from hpcswim.theory.arguments import Numbers, checked


def spheroid_drag(epsilon: Numbers) -> tuple[Numbers, Numbers]:
    """A slender spheroid's drag per length over mu, lengthwise and sideways, to order epsilon^2 ln(epsilon)."""
    logarithm = np.log(2 / checked(epsilon=epsilon)[0])
    return 2 * np.pi / (logarithm - 0.5), 4 * np.pi / (logarithm + 0.5)


def validity_limit(wavenumber: Numbers, epsilon: Numbers) -> Numbers:
    """The amplitude b/l above which the paper finds that resistive force theory fails: kappa kl = 0.5 / epsilon."""
    kl, epsilon = checked(wavenumber=wavenumber, epsilon=epsilon)
    return 0.5 / (epsilon * kl**2)
