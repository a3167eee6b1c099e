"""Finds null and guard subcarriers: those with no pilot, whose data is noise or zeros."""

import numpy as np

from ofdmloc._model.types import BoolArray, RealArray
from ofdmloc._observe.received import Received, power

# As shares of a data subcarrier's mean energy: what may leak into a null, and how data fades.
_LEAKAGE = 0.003
_FADING = 0.25
# Log-likelihood by which "some are null" has to beat "none is".
_CONVINCING = 5.0
_SIGMAS = 3.0


def carries_signal(received: Received, noise_variance: RealArray) -> BoolArray:
    """(Q,) the subcarriers to keep. Where the signal is too weak to tell, that is all of them."""
    kept = received.sounded.copy()
    if kept.all():
        return kept
    used = received.constellation.used.T
    doubtful = ~kept & (used & received.data.any(axis=0)).any(axis=1)
    if doubtful.any():
        slots = used[doubtful].sum(axis=1)
        energy = (power(received.data[:, doubtful]) * used[doubtful]).sum(axis=2) / slots
        # The least that the pilots vouch for: hoping for more would make weak data look null.
        powers, errors = received.channel_powers(noise_variance)
        gain = (powers - _SIGMAS * errors) * received.constellation.mean_energy
        snr = np.maximum(gain / noise_variance, 1e-6)
        odds = _log_odds_of_null(energy / noise_variance[:, None] - 1, snr, slots)
        kept[doubtful] = ~_nulls(odds)
    return kept


def _log_odds_of_null(excess: RealArray, snr: RealArray, slots: RealArray) -> RealArray:
    """From the (N, K) energy above the noise, which is `snr` at each node if data was sent."""
    weights = snr / (1 + snr)
    expected = weights @ snr
    found = np.clip(weights @ excess, 0, expected)
    if_null = (weights @ weights) / slots + (_LEAKAGE * expected) ** 2
    if_data = (weights**2 @ (1 + 2 * snr) + expected**2 / 2) / slots + (_FADING * expected) ** 2
    twice = (found - expected) ** 2 / if_data - found**2 / if_null + np.log(if_data / if_null)
    return np.asarray(np.clip(twice / 2, -50, 50))


def _nulls(log_odds: RealArray) -> BoolArray:
    """The share of nulls is fitted too, so that a comb of data loses none to chance."""
    shares = np.linspace(0, 1, 2 * min(len(log_odds), 128) + 1)[:, None]
    fit = np.log(shares * np.exp(log_odds) + (1 - shares)).sum(axis=1)
    share = shares[fit.argmax(), 0] if fit.max() > _CONVINCING else 0.0
    return np.asarray(share * np.exp(log_odds) > 1 - share)
