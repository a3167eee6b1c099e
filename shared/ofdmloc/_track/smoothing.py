"""Tracks with hindsight: the fixes after a frame count as much as those before it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ofdmloc._track.motion import Belief, Mixture, Mode, product
from ofdmloc._track.tracker import LOST_AFTER_S, Step, updated


def smoothed(steps: Sequence[Step], modes: tuple[Mode, ...]) -> list[Step]:
    """Each track again, from its fixes before a frame and after it: a filter from either end."""
    steps = _relabeled(steps)
    by_track: dict[int, list[int]] = {}
    for index, step in enumerate(steps):
        if step.number is not None:
            by_track.setdefault(step.number, []).append(index)
    for indices in by_track.values():
        own = [steps[index] for index in indices]
        forward, backward = _filtered(own, modes), _filtered(own[::-1], modes)[::-1]
        for index, (_, earlier), (later, both) in zip(indices, forward, backward, strict=True):
            states = product(earlier, later) if earlier and later else earlier or both
            steps[index] = replace(steps[index], states=states or steps[index].states)
    return steps


def _relabeled(causal: Sequence[Step]) -> list[Step]:
    """Give each track the fixes that came before it was confirmed."""
    steps, following = list(causal), None
    for index in reversed(range(len(steps))):
        step = steps[index]
        for past in step.adopted[:-1]:
            steps[past] = replace(step, clue=steps[past].clue, adopted=())
        if step.number is not None:
            following = step
        elif following and following.clue.time_s - step.clue.time_s <= LOST_AFTER_S:
            steps[index] = replace(following, clue=step.clue, used=False, adopted=())
    return steps


def _filtered(
    steps: Sequence[Step], modes: tuple[Mode, ...]
) -> list[tuple[Mixture | None, Mixture | None]]:
    """The states before and after each step's fix. None until the first fix that was used."""
    belief = None
    states: list[tuple[Mixture | None, Mixture | None]] = []
    for step in steps:
        clue, before = step.clue, None
        if belief is not None:
            belief = before = belief.at(clue.time_s)
            if step.used:
                belief = updated(belief, clue)[0]
        elif step.used:
            belief = Belief.first(modes, clue.time_s, _nearest_first(clue.places, step))
        states.append((before.states if before else None, belief.states if belief else None))
    return states


def _nearest_first(places: Mixture, step: Step) -> Mixture:
    """A fix's places, beginning with the one on the track."""
    track_m = step.states.moments[0][: places.means.shape[1]]
    order = np.argsort(np.linalg.norm(places.means - track_m, axis=1), kind="stable")
    return Mixture(places.weights[order], places.means[order], places.covariances[order])
