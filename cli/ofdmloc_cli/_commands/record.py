"""`ofdmloc record`."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import ofdmloc
from ofdmloc_cli._options import ScenarioOption, SeedOption, SnrOption, WaveformOption
from ofdmloc_cli._output import plain


def record(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the recordings.")],
    waveform: WaveformOption = "wifi",
    scenario: ScenarioOption = None,
    frames: Annotated[int, Option("--frames", metavar="F", help="How many are sent.")] = 10,
    snr_db: SnrOption = None,
    seed: SeedOption = 0,
    at: Annotated[
        list[str] | None,
        Option("--at", metavar="X,Y", help="The transmitter's place; repeat for a path's corners."),
    ] = None,
    interval_s: Annotated[
        float | None,
        Option("--interval-s", metavar="T", help="From frame to frame; the silence is left out."),
    ] = None,
    wifi_format: Annotated[
        Literal["legacy", "ht", "ht_short_gi"], Option("--wifi-format", help="Of Wi-Fi frames.")
    ] = "legacy",
) -> None:
    """Write the SigMF recordings that emulated nodes would make, with their truth."""
    waveform = waveform or "wifi"
    written = ofdmloc.record(
        *(folder, waveform, scenario, frames),
        seed=seed or 0,
        snr_db=snr_db,
        path_m=[_point(text) for text in at] if at else None,
        interval_s=interval_s,
        wifi_format=wifi_format,
    )
    command = ["locate", str(folder), "--waveform", waveform, "--scenario", str(written.scenario)]
    print(f"{plain(folder)}: {len(written.recordings)} recordings of {frames:,} frames. Next:")
    print(f"  ofdmloc {plain(shlex.join(command))}")


def _point(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ofdmloc.InputError(f"--at is {text!r:.60}. Give meters as X,Y or X,Y,Z.") from None
