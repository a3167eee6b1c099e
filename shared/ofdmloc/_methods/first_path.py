"""`first_path`: each node's earliest path, from pilots and data, fused robustly."""

from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.arrivals.channels import sound_channels
from ofdmloc._fuse.arrivals.edge import first_arrival
from ofdmloc._fuse.arrivals.spans import delay_spans
from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.multilateration import fit_ranges
from ofdmloc._report.evidence import Samples


def estimate(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    layout = problem.layout
    spans = delay_spans(nodes, problem)
    channels = sound_channels(nodes, spans, problem)
    arrivals = [
        first_arrival(channel, span, layout, node)
        for channel, span, node in zip(channels.by_node, spans, problem.nodes, strict=True)
    ]
    fused = fit_ranges(arrivals, channels.common_variance_m2, problem, faults=False).estimate

    # Signal shows in the pilots at the fix's own ranges or, if the direct paths are weak, later.
    steering = np.exp(1j * np.outer(problem.ranges_m(fused.point[None]), layout.wavenumbers))
    at_the_fix = sum(
        abs(row @ node.pilot_sums) ** 2 / (node.pilot_weight * layout.pilot_energy)
        for row, node in zip(steering, nodes, strict=True)
    )
    anywhere = sum(span.pilot_strength for span in spans)
    return fused._replace(strength=max(float(at_the_fix), anywhere))
