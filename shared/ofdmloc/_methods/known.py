"""`pilot` and `genie`: a node sums over the symbols that it knows."""

import numpy as np

from ofdmloc._evidence import Samples, Sums
from ofdmloc._layout import Layout
from ofdmloc._plan import Plan


def pilot(samples: Samples, layout: Layout, plan: Plan) -> Sums:
    return Sums(samples.pilot_sums * samples.pilot_weight**-0.5, layout.pilot_energy)


def genie(samples: Samples, layout: Layout, plan: Plan) -> Sums:
    """Y[q] = Y_P[q] + sum_d conj(S[d, q]) y[d, q], with the symbols that were really sent."""
    if samples.symbols is None:
        return pilot(samples, layout, plan)
    values = samples.pilot_sums + (samples.symbols.conj() * samples.data).sum(axis=0)
    return Sums(values, layout.pilot_energy + float(np.vdot(samples.symbols, samples.symbols).real))
