"""A frame's noise and channel variances: as given, or estimated from the frame itself.

Neither estimate of the noise assumes one path, or the same noise at every node:
- Pilots: the channel is smooth across subcarriers and fixed in time, and the noise is neither.
- Data: on one subcarrier, the nodes-by-symbols matrix is a channel times a row of symbols. What
  its best rank-one fit leaves is noise.
The second has many more degrees of freedom, but is blind to a node that drowns the others.
They are joined by their Fisher information.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ofdmloc._model.errors import InputError
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._observe.received import Received, peak_of, power

# Noise relative to the squared peak: what single precision leaves, and what counts as none.
_ROUNDING_NOISE = 1e-14
_NO_NOISE = 1e-26
_SNR_REACH = 1e40
_DIFFERENCE_ORDERS = (8, 4, 2, 1)
_MIN_RUN = 32
_KAISER_BETA = 12
_MAX_ROUNDS = 12
_POWER_STEPS = 2
_ENOUGH_SAMPLES = 2**20


def settle_variances(
    received: Received, noise: RealArray | None, channel: float | None
) -> tuple[RealArray, float]:
    """(N,) noise variances and the channel variance, all positive."""
    peak = max(peak_of(received.pilot_observations), peak_of(received.data)) or 1.0
    if noise is None:
        noise = _estimate_noise(received)
    noise = np.where(noise > _NO_NOISE * peak**2, noise, _ROUNDING_NOISE * peak**2)
    if channel is None:
        # A power under the error of its own estimate is known only to be that small.
        channel = float(np.maximum(*received.channel_powers(noise)).mean())
    if not noise.max() / _SNR_REACH < channel < noise.min() * _SNR_REACH:
        raise InputError(
            f"channel_variance is {channel:.3g} and noise_variance {noise.min():.3g} to "
            f"{noise.max():.3g}, which no radio sees. Give both in the samples' unit squared, "
            "or leave them out to have them estimated."
        )
    return noise, channel


def _estimate_noise(received: Received) -> RealArray:
    sounded = np.flatnonzero(received.sounded)
    received = received.on(sounded[np.argsort(received.indices[sounded])])
    live = np.asarray(received.pilot_observations.any(axis=(1, 2)))
    if not live.any():
        return np.ones(len(live))
    floor = _ROUNDING_NOISE * power(received.pilot_observations[live]).mean(axis=(1, 2))
    noise, freedom = (part[live] for part in _from_pilots(received))
    noise = np.maximum(noise, floor)
    if received.data.size and np.count_nonzero(live) > 1:
        symbols = max(1, _ENOUGH_SAMPLES // received.data[..., 0].size)
        parts = [received.pilot_observations[live], received.data[live, :, :symbols]]
        samples = np.concatenate(parts, axis=2, dtype=np.complex128).transpose(1, 0, 2)
        noise, freedom = _with_data(samples, noise, freedom, floor)
    noise = _pooled_if_alike(noise, freedom)
    everywhere = np.full(len(live), np.median(noise))
    everywhere[live] = noise
    return everywhere


def _from_pilots(received: Received) -> tuple[RealArray, RealArray]:
    """(N,) noise variances, and the degrees of freedom behind each."""
    energies = received.pilot_energies
    channels = received.pilot_sums / energies
    noise, freedom = _across_subcarriers(received, channels)
    if floor := _delay_floor(received, channels):
        long_echoes = noise > floor[0] * (1 + 4 / np.sqrt(floor[1]))
        noise, freedom = (
            np.where(long_echoes, floor[0], noise),
            np.where(long_echoes, floor[1], freedom),
        )
    sent = received.pilots != 0
    repeats = np.count_nonzero(sent) - len(sent)
    if repeats == 0:
        return noise, freedom
    left = power(received.pilot_observations - channels[..., None] * received.pilots)
    in_time = (left * sent).sum(axis=(1, 2)) / repeats
    # Echoes too long to be smooth can only raise the estimate across subcarriers.
    freedom = np.where(noise < in_time * (1 + 3 * np.sqrt(1 / freedom + 1 / repeats)), freedom, 0)
    return (freedom * noise + repeats * in_time) / (freedom + repeats), freedom + repeats


def _across_subcarriers(received: Received, channels: ComplexArray) -> tuple[RealArray, RealArray]:
    """Divided differences cancel a smooth channel, once its strongest delay is taken out.

    High orders cancel longer echoes, low ones scatter less: the lowest that agrees is used.
    """
    offsets = received.indices - received.indices[0]
    size = 4 << int(offsets[-1]).bit_length()
    level = np.empty_like(channels)
    for node, sums in enumerate(received.pilot_sums):
        spectrum = np.zeros(size, complex)
        spectrum[offsets] = sums
        strongest = np.abs(np.fft.ifft(spectrum)).argmax()
        level[node] = channels[node] * np.exp(2j * np.pi * strongest / size * offsets)
    noise, freedom = np.full(len(level), np.inf), np.ones(len(level))
    for order in _DIFFERENCE_ORDERS:
        if order > max(1, len(offsets) // 3):
            continue
        places = sliding_window_view(offsets.astype(float), order + 1)
        weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(order + 1)).prod(axis=2)
        gain = (weights**2 / sliding_window_view(received.pilot_energies, order + 1)).sum(axis=1)
        windows = sliding_window_view(level, order + 1, axis=1)
        estimate = (power(np.einsum("nqk,qk->nq", windows, weights)) / gain).mean(axis=1)
        agrees = estimate <= noise * (1 + 2 / np.sqrt(freedom))
        noise = np.where(agrees, estimate, noise)
        # Overlapping differences are correlated.
        independent = max(1.0, len(places) / np.sqrt(np.pi * (order + 0.4) / 2))
        freedom = np.where(agrees, independent, freedom)
    return noise, freedom


def _delay_floor(received: Received, channels: ComplexArray) -> tuple[RealArray, float] | None:
    """The median of the delay profile of the longest evenly spaced run, if there is a long one.

    It scatters more than differences do, but holds until echoes fill half of all delays.
    """
    steps = np.diff(received.indices)
    edges = np.flatnonzero(np.diff(steps, prepend=0, append=0))
    longest = np.diff(edges).argmax()
    run = slice(edges[longest], edges[longest + 1] + 1)
    count = run.stop - run.start
    if count < _MIN_RUN:
        return None
    window = np.kaiser(count, _KAISER_BETA)
    profile = power(np.fft.ifft(channels[:, run] * window, 2 * count, norm="forward"))
    gain = window**2 @ (1 / received.pilot_energies[run])
    return np.median(profile, axis=1) / (np.log(2) * gain), count / 4


def _with_data(
    samples: ComplexArray, from_pilots: RealArray, freedom: RealArray, floor: RealArray
) -> tuple[RealArray, RealArray]:
    """Fisher scoring on the residuals of each subcarrier's (N, L) rank-one fit.

    With u the unit channel vector after whitening, node n's residual energy has the mean
    (L - 1) sum_m |delta_nm - u_n conj(u_m)|^2 v_m, which is linear in the variances v.
    """
    nodes = samples.shape[1]
    spare_symbols = np.maximum(samples.any(axis=1).sum(axis=1) - 1, 0)
    noise, levels = from_pilots, power(samples).mean(axis=(0, 2))
    symbols = samples[:, (power(samples).sum(axis=(0, 2)) / noise).argmax(), None, :]
    for _ in range(_MAX_ROUNDS):
        white = samples / np.sqrt(noise)[:, None]
        for _ in range(_POWER_STEPS):
            channel = white @ symbols.conj().transpose(0, 2, 1)
            channel /= np.maximum(np.linalg.norm(channel, axis=1, keepdims=True), 1e-300)
            symbols = channel.conj().transpose(0, 2, 1) @ white
        residual = power(white - channel * symbols).sum(axis=(0, 2))
        counts = spare_symbols * _share_left(power(symbols).sum(axis=(1, 2)), nodes, spare_symbols)
        shares = power(channel[..., 0])
        information = (shares.T * counts) @ shares + np.diag(counts @ (1 - 2 * shares))
        # Pilots that read far above the data were misled by long echoes, and count for less.
        ratio = from_pilots / noise
        trust = freedom / np.maximum(ratio, 1) ** 2
        information += np.diag(trust + 1e-6)
        step = np.linalg.solve(information, residual + trust * ratio + 1e-6)
        # Under the others' joint noise the data cannot see a node's own, and a misfit would drive
        # it to zero.
        snr = levels / noise
        blind = np.minimum(from_pilots / 2, levels / np.maximum(snr.sum() - snr, 1e-300))
        noise = np.maximum(noise * np.maximum(step, 0.03), np.maximum(floor, blind))
        if np.all(np.abs(step - 1) < 0.02):
            break
    return noise, 1 / np.diag(np.linalg.inv(information))


def _share_left(eigenvalues: RealArray, nodes: int, spare_symbols: RealArray) -> RealArray:
    """A fit to a weak signal also takes up noise: the share 1 / t, in the spiked Wishart model.

    There a signal of energy t gives the eigenvalue (t + N)(t + L) / t, and t >= sqrt(N L).
    """
    product = nodes * (spare_symbols + 1)
    half = np.maximum((eigenvalues - nodes - spare_symbols - 1) / 2, np.sqrt(product))
    return np.asarray(1 - 1 / (half + np.sqrt(np.maximum(half**2 - product, 0))))


def _pooled_if_alike(noise: RealArray, freedom: RealArray) -> RealArray:
    """One variance for all, unless a chi-squared test tells the nodes apart."""
    common = np.average(noise, weights=freedom)
    spread = 2 * freedom @ np.log(common / noise)
    alike = spread <= len(noise) - 1 + 3 * np.sqrt(2 * (len(noise) - 1))
    return np.full(len(noise), common) if alike else noise
