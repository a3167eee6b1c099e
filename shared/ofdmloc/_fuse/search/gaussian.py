"""Find the lobes of a marginal likelihood cheaply, by taking the data symbols as Gaussian."""

import math

import numpy as np

from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.kernels import grid
from ofdmloc._fuse.kernels.data_term import cross_products
from ofdmloc._fuse.search.node_powers import SumPowers
from ofdmloc._model.range_profile import correlation_table, table_bins
from ofdmloc._model.types import ComplexArray, IntArray, RealArray

# Each node is paired with this many ahead of it, so the cost grows as N and not as N^2. Up to nine
# nodes, that is every pair.
_PARTNERS = 4
_MOST_TABLE_ENTRIES = 2**24
_MOST_LOBES = 8
_SHARE = 0.7
_MARGIN_NATS = 4.0


def gaussian_lobes(
    pilots: SumPowers, tiles: RealArray, slots: int, problem: Problem, rounds: int
) -> list[tuple[RealArray, ComplexArray]]:
    """Grid points near the best maxima, each with the (N,) gains that fit there.

    Args:
        pilots: whose noises are their energies.
        rounds: 0 takes the gains from the pilots, as the paper does. More fit them to the data too.
    """
    layout, nodes = problem.layout, problem.node_sites_m
    count = len(nodes)
    pairs = _pairs(count, max(1, min(_PARTNERS, _MOST_TABLE_ENTRIES // pilots.table.size)))
    selves = np.arange(count).repeat(2).reshape(-1, 2)
    parts = cross_products(tiles, np.concatenate([selves, pairs]))
    products: ComplexArray = (parts[:, :, 0] + 1j * parts[:, :, 1]).reshape(len(parts), -1)
    surplus = products[:count].real.sum(axis=1, dtype=np.float64) - slots
    stands_for = count * (count - 1) / 2 / len(pairs)
    crosses = correlation_table(stands_for * products[count:, : layout.subcarriers], layout)
    # The kernel's symbols have unit energy: the gains carry the rest.
    amplitude = math.sqrt(layout.constellation.mean_energy)
    tables = np.concatenate([pilots.table / np.float32(amplitude), crosses])
    model = (tables, pairs, surplus, pilots.noises / amplitude**2, float(slots), layout.period_m)

    found = []
    for anchor in pilots.anchors:
        where = (nodes, layout.axis_m, *anchor)
        scores = grid.gaussian_scores(*model, rounds, *where)
        found.append(grid.lobes(scores, _SHARE, _MARGIN_NATS, _MOST_LOBES, *where)[0])
    points = np.concatenate(found)
    ranges = problem.ranges_m(points)
    gains = grid.gaussian_fit(np.ascontiguousarray(ranges.T), *model, rounds)[1]
    # From the tables' phase reference to the layout's.
    shift = layout.wavenumbers[0] - 2 * np.pi / layout.period_m * table_bins(layout)[0]
    return list(zip(points, gains * np.exp(1j * shift * ranges) / amplitude, strict=True))


def _pairs(nodes: int, partners: int) -> IntArray:
    gaps = {math.ceil(nodes // 2 * (partner + 1) / partners) for partner in range(partners)}
    pairs = {tuple(sorted((node, (node + gap) % nodes))) for gap in gaps for node in range(nodes)}
    return np.array(sorted(pairs), np.int64)
