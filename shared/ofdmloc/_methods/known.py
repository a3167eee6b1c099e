"""`pilot` and `genie`: a node sums over the symbols that it knows."""

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._report.evidence import Samples, Sums, correlated


def pilot(samples: Samples, layout: Layout, plan: Plan) -> Sums:
    return Sums(
        samples.pilot_sums * samples.pilot_weight**-0.5, layout.pilot_energy, source=samples
    )


def genie(samples: Samples, layout: Layout, plan: Plan) -> Sums:
    """Y[q] = Y_P[q] + sum_d conj(S[d, q]) y[d, q], with the symbols that were really sent."""
    if samples.symbols is None:
        return pilot(samples, layout, plan)
    values = samples.pilot_sums + correlated(samples.data, samples.symbols.conj())
    energy = layout.pilot_energy + float(np.vdot(samples.symbols, samples.symbols).real)
    return Sums(values, energy, source=samples)
