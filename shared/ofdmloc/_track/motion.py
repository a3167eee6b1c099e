"""An interacting-multiple-model filter: Kalman filters for several ways of moving, side by side.

A state is (position, velocity), 2 d numbers. In each mode the velocity is a random walk.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ofdmloc._model.types import RealArray

_TINY = 1e-200


class Mode(NamedTuple):
    """One way of moving. Sizes are standard deviations on each axis.

    Attributes:
        acceleration_mps2: what the velocity gains or loses in a second.
        speed_mps: of a transmitter that is first seen.
        share: the chance of being picked when another mode ends.
        lasts_s: on average.
        swerve_mps: a change of velocity at some instant between two frames, however close.
    """

    acceleration_mps2: float
    speed_mps: float
    share: float = 1.0
    lasts_s: float = math.inf
    swerve_mps: float = 0.0


WALKING_TO_DRIVING = (
    Mode(0.15, 1.2, 0.4, 30.0),  # A stroll, or standing still.
    Mode(0.55, 1.2, 0.35, 30.0),  # A walk round tight bends.
    Mode(5.5, 15.0, 0.15, 5.0),  # A vehicle.
    Mode(5.5, 15.0, 0.1, 1e-6, 15.0),  # A sharp corner, or a path of straight legs.
)


def steady_motion(acceleration_mps2: float) -> tuple[Mode, ...]:
    return (Mode(acceleration_mps2, 30.0),)


@dataclass(frozen=True, eq=False)
class Mixture:
    """K Gaussians: (K,) weights that sum to 1, (K, n) means and (K, n, n) covariances."""

    weights: RealArray
    means: RealArray
    covariances: RealArray

    @cached_property
    def moments(self) -> tuple[RealArray, RealArray]:
        """The (n,) mean and (n, n) covariance of the whole."""
        means, covariances = _merged(self.weights[:, None], self.means, self.covariances)
        return means[0], covariances[0]


def _merged(
    shares: RealArray, means: RealArray, covariances: RealArray
) -> tuple[RealArray, RealArray]:
    """J mixtures of the same K Gaussians, by (K, J) shares, each as one Gaussian."""
    mean = shares.T @ means
    apart = means[:, None] - mean
    spread = covariances[:, None] + apart[..., None] * apart[..., None, :]
    return mean, np.einsum("kj,kjab->jab", shares, spread)


def _conditioned(prior: Mixture, seen: Mixture) -> tuple[RealArray, RealArray, RealArray]:
    """The Kalman update of each of K states by each of C readings of its first m numbers.

    Returns:
        (K, C) densities of the readings, with both weights; (K, C, n) means; (K, C, n, n).
    """
    m = seen.means.shape[1]
    surprise = seen.means - prior.means[:, None, :m]
    spread = prior.covariances[:, None, :m, :m] + seen.covariances
    inverse = np.linalg.inv(spread)
    cross = prior.covariances[:, None, :, :m]
    gain = cross @ inverse
    distance = np.einsum("kca,kcab,kcb->kc", surprise, inverse, surprise)
    density = np.exp(-(distance + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2)
    # Joseph's form stays positive when a fix is far finer than the prediction.
    kept = np.eye(prior.means.shape[1]) - gain @ np.eye(m, prior.means.shape[1])
    return (
        np.outer(prior.weights, seen.weights) * density,
        prior.means[:, None] + (gain @ surprise[..., None])[..., 0],
        kept @ prior.covariances[:, None] @ kept.mT + gain @ seen.covariances @ gain.mT,
    )


@dataclass(frozen=True, eq=False)
class Belief:
    """Where a transmitter is at one time: one Gaussian for each mode."""

    modes: tuple[Mode, ...]
    time_s: float
    states: Mixture

    @classmethod
    def first(cls, modes: tuple[Mode, ...], time_s: float, seen: Mixture) -> Self:
        """At the likeliest place of one fix."""
        d = seen.means.shape[1]
        covariances = np.array([mode.speed_mps**2 * np.eye(2 * d) for mode in modes])
        covariances[:, :d, :d] = seen.covariances[0]
        means = np.tile(np.append(seen.means[0], np.zeros(d)), (len(modes), 1))
        return cls(modes, time_s, Mixture(np.array([m.share for m in modes]), means, covariances))

    def at(self, time_s: float) -> Self:
        """Let the modes change, then move each state on. An earlier time runs the film back."""
        step = time_s - self.time_s
        span = abs(step)
        acceleration, _, share, lasts_s, swerve = np.array(self.modes).T
        stays = np.exp(-span / lasts_s)
        flows = self.states.weights[:, None] * (np.diag(stays) + np.outer(1 - stays, share))
        flows += _TINY
        weights = flows.sum(axis=0)
        means, covariances = _merged(flows / weights, self.states.means, self.states.covariances)
        axes = np.eye(means.shape[1] // 2)
        moving = _blocks([[1, step], [0, 1]], axes)
        shaken = _blocks([[step**2 / 3, step / 2], [step / 2, 1]], axes)
        velocity_variances = acceleration**2 * span + swerve**2 * (span > 0)
        covariances = moving @ covariances @ moving.T + velocity_variances[:, None, None] * shaken
        return type(self)(self.modes, time_s, Mixture(weights, means @ moving.T, covariances))

    def given(self, seen: Mixture, stray: float = 0.0) -> tuple[Self, float]:
        """After a fix of this time, and the density with which it was expected.

        Args:
            stray: the density of fixes that are not this transmitter's. If this one may be such,
                the state stays as wide as that doubt.
        """
        densities, means, covariances = _conditioned(self.states, seen)
        weights = np.column_stack([densities, stray * self.states.weights]) + _TINY
        means = np.concatenate([means, self.states.means[:, None]], axis=1)
        covariances = np.concatenate([covariances, self.states.covariances[:, None]], axis=1)
        shares = weights / weights.sum(axis=1, keepdims=True)
        mean = np.einsum("kc,kca->ka", shares, means)
        apart = means - mean[:, None]
        spread = covariances + apart[..., None] * apart[..., None, :]
        states = Mixture(
            weights.sum(axis=1) / weights.sum(), mean, np.einsum("kc,kcab->kab", shares, spread)
        )
        return type(self)(self.modes, self.time_s, states), float(densities.sum())


def _blocks(pattern: list[list[float]], axes: RealArray) -> RealArray:
    """The Kronecker product, several times faster than NumPy's for these sizes."""
    return np.asarray(np.array(pattern)[:, None, :, None] * axes[:, None]).reshape(
        2 * len(axes), -1
    )


def product(earlier: Mixture, later: Mixture) -> Mixture:
    """What two filters that saw different fixes know together, pair of modes by pair."""
    densities, means, covariances = _conditioned(earlier, later)
    if not densities.sum() > 0:
        return earlier
    n = means.shape[-1]
    weights = densities.ravel() / densities.sum()
    return Mixture(weights, means.reshape(-1, n), covariances.reshape(-1, n, n))
