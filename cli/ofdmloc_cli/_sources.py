"""The frames that a command is given, as files or recordings, with what it says on the way."""

import sys
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import monotonic

import typer

from ofdmloc import Demodulation, Frame, InputError, OfdmlocError
from ofdmloc._files import Reading, frames_in
from ofdmloc_cli._output import BAD_INPUT, plain, print_error, print_warning

_TERMINAL_EVERY_S, _LOG_EVERY_S = 0.25, 5.0
_REMEMBERED = 64


class Sources:
    """Each frame with its source's name. A bad file is reported, and the rest go on."""

    def __init__(
        self,
        paths: Sequence[str | Path],
        waveform: str | None = None,
        scenario: Path | None = None,
        sample_rate_hz: float | None = None,
        sample_type: str | None = None,
        center_hz: float | None = None,
        same_start: bool = False,
    ) -> None:
        if scenario is not None and waveform is None:
            raise InputError(
                "--scenario places the nodes of recordings, and a frame file has its own. "
                "Add --waveform, or leave it out."
            )
        reading = Reading(sample_rate_hz, sample_type, center_hz, same_start)
        self._wanted = (paths, waveform, scenario, reading)
        self._refusals: deque[str] = deque(maxlen=_REMEMBERED)
        self._shown_s = monotonic()

    def __iter__(self) -> Iterator[tuple[str, Frame]]:
        return frames_in(*self._wanted, refuse=self.refuse, watch=_watched, progress=self._show)

    def refuse(self, error: OfdmlocError) -> None:
        """What holds for every frame of a file is said once."""
        if str(error) not in self._refusals:
            print_error(error)
            self._refusals.append(str(error))

    def exit_if_refused(self) -> None:
        if self._refusals:
            raise typer.Exit(BAD_INPUT)

    def _show(self, frames: Demodulation) -> None:
        terminal = sys.stderr.isatty()
        if monotonic() - self._shown_s > (_TERMINAL_EVERY_S if terminal else _LOG_EVERY_S):
            self._shown_s = monotonic()
            line = f"{frames.searched_s / frames.duration_s:4.0%} searched, {frames.found:,} frames"
            print(line, end="\x1b[K\r" if terminal else "\n", file=sys.stderr, flush=True)


def _watched(frames: Demodulation) -> Iterator[Frame]:
    try:
        yield from frames
    finally:
        if sys.stderr.isatty():
            print("\x1b[K", end="", file=sys.stderr)
    skipped = f"{frames.cut_off:,} cut off, {frames.too_few:,} heard by too few nodes"
    if not frames.found:
        raise InputError(
            f"{frames.name}: No frame was found in {frames.duration_s:.3g} s (skipped: {skipped}). "
            "Check the waveform, the center frequency, the sample rate and the sample type."
        )
    for warning in frames.warnings:
        print_warning(warning)
    found = f"{frames.found:,} frame{'s' * (frames.found > 1)} in {frames.duration_s:.3g} s"
    print(f"{plain(frames.name)}: {found}; skipped: {skipped}", file=sys.stderr)
