"""From recordings to frames in one process, by the steps that the nodes and the CPU take."""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from ofdmloc._files.frame_file import Refuse, frames_of_file
from ofdmloc._files.labels import receiver_of, refuse_if_mislabeled
from ofdmloc._files.scenario_file import load_scenario
from ofdmloc._files.sigmf import is_sigmf, open_recordings
from ofdmloc._files.sigmf_meta import Reading
from ofdmloc._files.storage import FilePath, blaming
from ofdmloc._files.waveform_file import load_waveform
from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Frame
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import clocks_of
from ofdmloc._model.types import RealArray
from ofdmloc._observe.radio.matching import Call, Matcher, scenario_of
from ofdmloc._observe.radio.receiver import Receiver
from ofdmloc._observe.radio.waveform import Waveform

Progress = Callable[["Demodulation"], None]
_AS_LABELED = Reading()


def open_receivers(
    path: FilePath, waveform: Waveform, reading: Reading = _AS_LABELED
) -> list[Receiver]:
    """One for each channel of each recording at the path."""
    receivers = []
    for recording in open_recordings([path], reading):
        for channel in range(recording.channels):
            with blaming(recording.name):
                receivers.append(receiver_of(recording, channel, waveform, reading.center_hz))
        refuse_if_mislabeled(recording, 0, waveform, reading.center_hz)
    return receivers


class Demodulation(Iterator[Frame]):
    """The frames of a set of recordings, in order of time, found as they are asked for.

    Attributes:
        found: frames so far.
        cut_off, too_few: frames skipped so far: not whole, or heard by too few nodes.
        searched_s, duration_s: how far the search has come, and must go.
        warnings: about whole recordings, once the last frame has been taken.
    """

    def __init__(
        self,
        paths: Sequence[FilePath],
        waveform: FilePath | Waveform,
        scenario: Scenario | FilePath | None,
        reading: Reading,
        progress: Progress | None,
    ) -> None:
        if not paths:
            raise InputError("No recording is given. Name one for each node.")
        self._waveform, self._center_hz = load_waveform(waveform), reading.center_hz
        self._channels = [
            (recording, channel)
            for recording in open_recordings(paths, reading)
            for channel in range(recording.channels)
        ]
        self._receivers = []
        for recording, channel in self._channels:
            with blaming(recording.name):
                self._receivers.append(
                    receiver_of(recording, channel, self._waveform, self._center_hz)
                )
        abouts = [receiver.about for receiver in self._receivers]
        if scenario is None:
            scenario = scenario_of(abouts)
        self._scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._matcher = Matcher(
            *(abouts, self._waveform, self._scenario, 0.0, reading.same_start),
            shape_of=lambda node, sighting: self._receivers[node].shape_of(sighting),
        )
        names = list(dict.fromkeys(recording.name for recording, _ in self._channels))
        alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
        self.name = "".join(letters[0] for letters in alike) + "*" * (len(names) > 1)
        self.found, self.searched_s = 0, 0.0
        spans = zip(self._matcher.origins_s, abouts, strict=True)
        self.duration_s = max(origin_s + about.duration_s for origin_s, about in spans)
        self.warnings: list[str] = []
        self._uncovered = [0] * len(abouts)
        self._frames = self._run(progress or (lambda demodulation: None))

    @property
    def cut_off(self) -> int:
        return self._matcher.cut_off

    @property
    def too_few(self) -> int:
        return self._matcher.too_few

    def __next__(self) -> Frame:
        return next(self._frames)

    def _run(self, progress: Progress) -> Iterator[Frame]:
        matcher = self._matcher
        while (call := matcher.take()) is not None or matcher.wanted:
            if call is None:
                wanted = matcher.wanted.items()
                reached_s = min(after_s + matcher.origins_s[node] for node, after_s in wanted)
                for node, after_s in wanted:
                    matcher.hear(node, self._receivers[node].listing(after_s, shapes=False))
            else:
                if not self.found:
                    self._check_labels([cue.start_s for cue in call.cues], call.heard_by)
                self.found, reached_s = self.found + 1, call.time_s
                yield self._frame(call)
            self.searched_s = max(self.searched_s, reached_s)
            progress(self)
        self.searched_s = self.duration_s
        if not self.found:
            sighted = [node for node, count in enumerate(matcher.sighted) if count]
            self._check_labels([0.0] * len(self._receivers), sighted)
        self._review()

    def _frame(self, call: Call) -> Frame:
        seen = []
        for node, (receiver, cue) in enumerate(zip(self._receivers, call.cues, strict=True)):
            seen.append(receiver.observe(cue))
            self._uncovered[node] += not receiver.covers(cue)
        layout = self._waveform.layout(self._scenario, call.shape)
        return Frame(
            layout,
            np.stack([node.pilot_observations for node in seen]),
            np.stack([node.data_observations for node in seen]),
            np.array([node.noise_variance for node in seen]),
            call.snr,
            true_position_m=self._truth_m(call.cues[0].start_s, layout.coordinates),
            time_s=call.time_s,
            carrier_offset_hz=call.carrier_offset_hz,
            _clocks=clocks_of(self._scenario),
        )

    def _truth_m(self, time_s: float, coordinates: int) -> RealArray | None:
        """What `record` noted in the first recording, for scoring."""
        truths = self._channels[0][0].truths
        index = bisect_right(truths, time_s, key=lambda truth: truth[0]) - 1
        known = index >= 0 and len(truths[index][1]) == coordinates
        return np.array(truths[index][1]) if known else None

    def _check_labels(self, times_s: Sequence[float], heard_by: Sequence[int]) -> None:
        for node, (recording, channel) in enumerate(self._channels):
            if node not in heard_by:
                refuse_if_mislabeled(
                    recording, channel, self._waveform, self._center_hz, times_s[node]
                )

    def _review(self) -> None:
        """Name the recordings that took little part."""
        matcher, names = self._matcher, [receiver.about.name for receiver in self._receivers]
        called = self.found + self.cut_off
        if not called and sum(map(bool, matcher.sighted)) >= matcher.needed:
            raise InputError(
                f"{self.name}: The recordings hold frames, but no {matcher.needed} of them hold "
                f"one at the same time. {matcher.advice}"
            )
        for node, name in enumerate(names):
            sighted, shared = matcher.sighted[node], matcher.shared[node]
            chances = min(sighted, called - self._uncovered[node])
            if chances >= 3 and 4 * shared < chances:
                raise InputError(
                    f"{name}: It holds {sighted} frames, but only {shared} at the times of the "
                    f"other recordings' {called}. {matcher.advice}"
                )
            if self._uncovered[node]:
                self.warnings.append(
                    f"{name}: It lacks {self._uncovered[node]} of the {self.found} frames: it "
                    "starts late, has gaps, or is truncated."
                )
            elif self.found and not shared:
                self.warnings.append(
                    f"{name}: No frame was heard in it. Check its antenna and gain."
                )


def demodulate(
    recordings: FilePath | Sequence[FilePath],
    waveform: FilePath = "wifi",
    scenario: Scenario | FilePath | None = None,
    *,
    sample_rate_hz: float | None = None,
    sample_type: str | None = None,
    center_hz: float | None = None,
    same_start: bool = False,
    progress: Progress | None = None,
) -> Demodulation:
    """The frames in the nodes' recordings, one at a time, for `locate` or `save_frame`.

    Args:
        recordings: SigMF or bare samples: one for each node in the scenario's order, or one with
            a channel for each. A folder, an archive or a collection stands for those in it.
        waveform: "wifi", or a waveform file.
        scenario: gives the nodes and the scene; from core:geolocation if omitted.
        sample_rate_hz, sample_type: of bare files. They override SigMF's.
        center_hz: the signal's center, if the recorders were tuned off it. For files that do not
            say their tuning, its offset from that.
        same_start: all recordings began at one instant, whatever core:datetime says.
        progress: called now and then with the result, whose counts say how far it is.

    Raises:
        InputError: naming the file, the cause and the way out.
    """
    paths = [recordings] if isinstance(recordings, str | os.PathLike) else list(recordings)
    reading = Reading(sample_rate_hz, sample_type, center_hz, same_start)
    return Demodulation(paths, waveform, scenario, reading, progress)


def frames_in(
    paths: Sequence[FilePath],
    waveform: FilePath | None = None,
    scenario: Scenario | FilePath | None = None,
    reading: Reading = _AS_LABELED,
    *,
    refuse: Refuse | None = None,
    watch: Callable[[Demodulation], Iterator[Frame]] = iter,
    progress: Progress | None = None,
) -> Iterator[tuple[str, Frame]]:
    """Each frame and its source's name, from any mix of frame files and one set of recordings.

    Args:
        refuse: is told of each bad file, and the rest go on. If None, the first one raises.
        watch: wraps the recordings' frames.
    """
    bare = waveform is not None or reading != _AS_LABELED
    recorded = [path for path in paths if is_sigmf(path) or (bare and not _is_frame_file(path))]
    for path in [path for path in paths if path not in recorded] + recorded[:1]:
        try:
            if path not in recorded:
                yield from ((os.fspath(path), frame) for frame in frames_of_file(path, refuse))
            elif waveform is None:
                raise InputError(f"{path}: It is a recording. Give --waveform: wifi, or a file.")
            else:
                frames = Demodulation(recorded, waveform, scenario, reading, progress)
                yield from ((frames.name, frame) for frame in watch(frames))
        except InputError as error:
            if refuse is None:
                raise
            refuse(error)


def _is_frame_file(path: FilePath) -> bool:
    return os.fspath(path).lower().endswith((".npz", ".mat"))
