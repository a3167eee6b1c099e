"""`ofdmloc demodulate`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ofdmloc import InputError, save_frame
from ofdmloc_cli._options import (
    CenterOption,
    NodesOption,
    SameStartOption,
    SampleRateOption,
    SampleTypeOption,
    WaveformOption,
)
from ofdmloc_cli._output import plain
from ofdmloc_cli._sources import Sources

_FRAME_NAME = re.compile(r"frame\d{6,}\.npz")


def demodulate(
    recordings: Annotated[
        list[str],
        Argument(metavar="RECORDING...", help="One for each node, or one with a channel for each."),
    ],
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder for the frame files.")],
    waveform: WaveformOption = None,
    scenario: NodesOption = None,
    sample_rate_hz: SampleRateOption = None,
    sample_type: SampleTypeOption = None,
    center_hz: CenterOption = None,
    same_start: SameStartOption = False,
) -> None:
    """Find the frames in the nodes' recordings, and save each as a frame file."""
    if waveform is None:
        raise InputError("--waveform is missing. Give wifi, or a waveform file.")
    if any(_FRAME_NAME.fullmatch(path.name) for path in out.glob("frame*.npz")):
        raise InputError(f"{out}: It holds frames already. Remove them, or choose another --out.")
    reading = (sample_rate_hz, sample_type, center_hz, same_start)
    sources, count = Sources(recordings, waveform, scenario, *reading), 0
    for count, (_, frame) in enumerate(sources, 1):
        if count == 1:
            _make(out)
        save_frame(frame, out / f"frame{count - 1:06}.npz")
    if count:
        print(f"{plain(out)}: {count:,} frame file{'s' * (count > 1)}")
    sources.exit_if_refused()


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = str(error.strerror).lower()
        raise InputError(f"{folder}: It cannot be made: {reason}. Choose another --out.") from None
