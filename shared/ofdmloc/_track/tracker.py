"""Which transmitter each fix is of: tracks are guessed, confirmed, kept and lost."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ofdmloc._model.types import RealArray
from ofdmloc._track.clue import Clue
from ofdmloc._track.motion import Belief, Mixture, Mode

_CONFIRMING_FIXES = 3
_CONFIRMING_NATS = 12.0
_MISS_NATS = math.log(2)
_FAINT_LEAD = 3.0
_MOST_GUESSES = 12
_MOST_TRACKS = 64
# A track is lost once it has gone without a fix for this long, while this many came.
LOST_AFTER_S = 5.0
_LOST_AFTER_FIXES = 10
_ACTIVITY_DECAY = 0.85
_MEMORY = 0.8  # Of a running mean.
_SAME_STATE_SIGMAS = 2.0
# More than the noise of a measured carrier offset, or than the Doppler shift of a car.
_OTHER_CARRIER_HZ = 15e3


@dataclass(frozen=True, eq=False)
class Track:
    """Attributes:
    number: None while it is a guess.
    taken: the places of its latest fixes among all fixes; all of them while it is a guess.
    clear: how many of its fixes stood above the noise.
    nats: the log odds of one transmitter against stray fixes.
    activity: its share of the recent fixes, when it took its last one.
    settled: one of its fixes had no alternative.
    lasting_m2: a running mean of its fixes' `lasting_m2`.
    """

    belief: Belief
    taken: tuple[int, ...]
    clear: int
    settled: bool
    lasting_m2: RealArray
    carrier_offset_hz: float | None
    nats: float = 0.0
    activity: float = 1 - _ACTIVITY_DECAY
    number: int | None = None

    def activity_at(self, index: int) -> float:
        return self.activity * _ACTIVITY_DECAY ** (index - self.taken[-1])


@dataclass(frozen=True, eq=False)
class Step:
    """What is said of one frame.

    Attributes:
        doubt_m2: (d, d) to add to the covariance of the states' position.
        adopted: earlier fixes that turned out to be this track's, as it was confirmed.
    """

    clue: Clue
    number: int | None
    used: bool
    states: Mixture
    doubt_m2: RealArray
    settled: bool = True
    adopted: tuple[int, ...] = ()


class Tracker:
    """Takes fixes in order of time, and keeps no more of them than its tracks need."""

    def __init__(self, modes: tuple[Mode, ...]) -> None:
        self._modes = modes
        self._tracks: list[Track] = []
        self._guesses: list[Track] = []
        self._index = -1
        self._confirmed = 0

    def step(self, clue: Clue) -> Step:
        self._index += 1
        self._tracks = [track for track in self._tracks if not self._is_lost(track, clue)]
        nearby = self._claims(self._tracks, clue)
        if claims := [claim for claim in nearby if _same_carrier(claim[0], clue)]:
            (old, track), *rivals = claims
            gone = [old, *(was for was, now in rivals if _same_state(now, track))]
            self._tracks = [track, *(other for other in self._tracks if other not in gone)]
            return _step(clue, track)
        guess = self._guess(clue)
        known = [track for track in self._tracks if _same_carrier(track, clue)]
        # Either a place or a carrier offset may be wrong, but hardly both at once.
        stranger = bool(self._tracks) and not known and not nearby
        if stranger or self._is_proven(guess):
            return replace(_step(clue, self._confirm(guess)), adopted=guess.taken)
        if not self._tracks:
            return self._unconfirmed(clue, guess)
        likely = [track for track, _ in nearby] or known
        track = max(likely, key=lambda one: one.activity_at(self._index))
        states, doubt_m2 = track.belief.at(clue.time_s).states, track.lasting_m2
        if guess.clear > 1:
            # Two clear fixes agree on another place, so this may not be the frame's transmitter.
            apart = (guess.belief.states.moments[0] - states.moments[0])[: len(doubt_m2)]
            doubt_m2 = doubt_m2 + np.outer(apart, apart) / 2
        return Step(clue, track.number, False, states, doubt_m2, track.settled)

    def _unconfirmed(self, clue: Clue, guess: Track) -> Step:
        """A faint fix gives way to a better guess, which is as doubtful as the fix says."""
        if not clue.faint:
            return _step(clue, guess)
        best = max((guess, *self._guesses), key=lambda one: one.nats)
        return Step(clue, None, best is guess, best.belief.at(clue.time_s).states, clue.stated_m2)

    def _is_lost(self, track: Track, clue: Clue) -> bool:
        missed = self._index - track.taken[-1]
        return missed > _LOST_AFTER_FIXES and clue.time_s - track.belief.time_s > LOST_AFTER_S

    def _claims(self, tracks: Iterable[Track], clue: Clue) -> list[tuple[Track, Track]]:
        """Each track whose fix this is more likely than stray, before and after; the best first."""
        found = []
        for track in tracks:
            belief, density = updated(track.belief.at(clue.time_s), clue)
            if density > clue.stray:
                after = self._extended(track, clue, belief, math.log(density / clue.stray))
                # A guess is as good as all its fixes. Only settled tracks know their side.
                merit = after.nats if track.number is None else density
                found.append(((track.settled, merit), track, after))
        return [claim[1:] for claim in sorted(found, key=lambda claim: claim[0], reverse=True)]

    def _extended(self, track: Track, clue: Clue, belief: Belief, nats: float) -> Track:
        offset_hz, new_hz = track.carrier_offset_hz, clue.carrier_offset_hz
        if new_hz is not None:
            offset_hz = new_hz if offset_hz is None else _MEMORY * (offset_hz - new_hz) + new_hz
        return replace(
            track,
            belief=belief,
            taken=(*(track.taken if track.number is None else ()), self._index),
            clear=track.clear + (not clue.faint),
            settled=track.settled or not (clue.ambiguous or clue.faint),
            lasting_m2=_MEMORY * track.lasting_m2 + (1 - _MEMORY) * clue.lasting_m2,
            carrier_offset_hz=offset_hz,
            # The rarer its fixes among all, the more chances the strays had to look like them.
            nats=track.nats + nats - math.log(self._index - track.taken[-1]),
            activity=track.activity_at(self._index) + 1 - _ACTIVITY_DECAY,
        )

    def _guess(self, clue: Clue) -> Track:
        """The best guess with this fix. Guesses without it stay, in case it is not theirs."""
        belief = Belief.first(self._modes, clue.time_s, clue.places)
        fresh = Track(
            belief,
            (self._index,),
            int(not clue.faint),
            not clue.ambiguous,
            clue.lasting_m2,
            clue.carrier_offset_hz,
        )
        alike = (guess for guess in self._guesses if _same_carrier(guess, clue))
        extended = [after for _, after in self._claims(alike, clue)[:1]]
        passed = [replace(guess, nats=guess.nats - _MISS_NATS) for guess in self._guesses]
        ranked = sorted([*extended, *passed], key=lambda guess: -guess.nats)
        self._guesses = [fresh, *ranked][:_MOST_GUESSES]
        return extended[0] if extended else fresh

    def _is_proven(self, guess: Track) -> bool:
        if guess.clear >= _CONFIRMING_FIXES:
            return guess.nats >= _CONFIRMING_NATS or not self._tracks
        # The false peaks of a faint transmitter gather in places, and would pass for a second.
        rival = max((track.activity_at(self._index) for track in self._tracks), default=0.0)
        enough = len(guess.taken) >= _CONFIRMING_FIXES and guess.nats >= _CONFIRMING_NATS
        return enough and guess.activity > _FAINT_LEAD * rival

    def _confirm(self, guess: Track) -> Track:
        track = replace(guess, number=self._confirmed)
        self._confirmed += 1
        self._guesses = [one for one in self._guesses if set(one.taken).isdisjoint(guess.taken)]
        others = [one for one in self._tracks if max(one.clear, guess.clear) >= _CONFIRMING_FIXES]
        self._tracks = [track, *others][:_MOST_TRACKS]
        return track


def updated(belief: Belief, clue: Clue) -> tuple[Belief, float]:
    """A clear fix is taken whole or not at all: a trace of doubt would drag a fine track."""
    return belief.given(clue.places, clue.stray if clue.faint else 0.0)


def _step(clue: Clue, track: Track) -> Step:
    doubt_m2 = track.lasting_m2 if track.settled else clue.stated_m2
    return Step(clue, track.number, True, track.belief.states, doubt_m2, track.settled)


def _same_carrier(track: Track, clue: Clue) -> bool:
    if track.carrier_offset_hz is None or clue.carrier_offset_hz is None:
        return True
    return abs(track.carrier_offset_hz - clue.carrier_offset_hz) <= _OTHER_CARRIER_HZ


def _same_state(one: Track, other: Track) -> bool:
    """Two tracks of one transmitter would share its fixes for ever."""
    (mean, covariance), (rival, spread) = one.belief.states.moments, other.belief.states.moments
    distance = (mean - rival) @ np.linalg.solve(covariance + spread, mean - rival)
    return bool(distance <= _SAME_STATE_SIGMAS**2)
