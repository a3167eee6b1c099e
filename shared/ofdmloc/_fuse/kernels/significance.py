"""When a misfit is more than noise."""

import math

from ofdmloc._fuse.kernels.compile import helper

# Standard deviations past which a test fails: by chance, once in 30,000 frames.
SIGMAS = 4.0
# A noise variance that was estimated from a few pilots may be off by this share.
NOISE_DOUBT = 0.25
# What single precision, and a model that is linear in the errors, leave of a signal's energy.
ROUNDING = 1e-9


def sigmas(squares: float, freedom: float) -> float:
    """How unusual a chi-squared value is, as a standard normal one (Wilson and Hilferty, 1931)."""
    if freedom <= 0:
        return 0.0
    spread = 2 / (9 * freedom)
    return (math.pow(max(squares, 0.0) / freedom, 1 / 3) - 1 + spread) / math.sqrt(spread)


_sigmas = helper(sigmas)


@helper
def fails(squares: float, freedom: float) -> bool:
    return _sigmas(squares, freedom) > SIGMAS
