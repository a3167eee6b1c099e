"""`ofdmloc calibrate`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ofdmloc import Calibration, InputError, save_calibration
from ofdmloc._files import blaming
from ofdmloc._track import Sighting, calibration_from, sight
from ofdmloc_cli._options import (
    CenterOption,
    NodesOption,
    SameStartOption,
    SampleRateOption,
    SampleTypeOption,
    WaveformOption,
    check_out,
    only_one,
)
from ofdmloc_cli._output import plain, print_table, print_warning
from ofdmloc_cli._sources import Sources


def calibrate(
    frames: Annotated[
        list[str], typer.Argument(metavar="FRAME...", help="Frame files, or recordings.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The .toml file to write.")],
    places: Annotated[
        list[str] | None,
        typer.Option(
            "--at",
            metavar="X,Y",
            help="Where all were sent from, in meters; by default each one's true_position_m.",
        ),
    ] = None,
    drift: Annotated[
        bool, typer.Option("--drift/--no-drift", help="Fit drifts too, if the frames have times.")
    ] = True,
    waveform: WaveformOption = None,
    scenario: NodesOption = None,
    sample_rate_hz: SampleRateOption = None,
    sample_type: SampleTypeOption = None,
    center_hz: CenterOption = None,
    same_start: SameStartOption = False,
) -> None:
    """Measure each node's delay of clock and cable, in frames sent from known places."""
    at = only_one("--at", places, "For several places, give each frame its true_position_m.")
    at_m = None if at is None else _place(at)
    # `--out lab/*.npz`, with its own name forgotten, must not overwrite a frame.
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out is {str(out)!r}. Name a .toml file of its own, as clocks.toml.")
    check_out(out, scenario)
    if not out.parent.is_dir():
        raise InputError(f"--out is {str(out)!r}, but its folder does not exist. Create it.")
    sources = Sources(
        frames, waveform, scenario, sample_rate_hz, sample_type, center_hz, same_start
    )
    names: list[str] = []
    sightings: list[Sighting] = []
    for name, frame in sources:
        try:
            with blaming(name):
                sightings.append(sight(frame, at_m, sightings[0] if sightings else None))
            names.append(name)
        except InputError as error:
            sources.refuse(error)
    if not sightings:
        sources.exit_if_refused()
    calibration = calibration_from(sightings, drift)
    save_calibration(calibration, out)
    _print(calibration)
    used = len(sightings) - len(calibration.frames_rejected)
    print(f"Wrote {plain(out)}, from {used:,} of {len(sightings):,} frames.")
    for warning in calibration.warnings:
        print_warning(warning)
    for name in dict.fromkeys(names[index] for index in calibration.frames_rejected):
        print_warning(f"{name}: holds a frame that was left out.")
    sources.exit_if_refused()


def _place(text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("()[] ").split(",")]
    except ValueError:
        raise InputError(f"--at is {text!r:.60}. Give meters, as 12.5,-3 or 12.5,-3,1.5.") from None


def _print(calibration: Calibration) -> None:
    titles = ["node", "delay\n(ns)", "uncertainty\n(ns)"]
    if any(node.drift_uncertainty_ppb for node in calibration.nodes):
        titles += ["drift\n(ppb)", "uncertainty\n(ppb)"]
    rows = []
    for index, node in enumerate(calibration.nodes):
        cells = ["-"] * 4
        if node.delay_s is not None:
            nanoseconds = (1e9 * node.delay_s, 1e9 * node.uncertainty_s)
            cells = [
                f"{x:,.3f}" for x in (*nanoseconds, node.drift_ppb, node.drift_uncertainty_ppb)
            ]
        rows.append([str(index), *cells][: len(titles)])
    print_table(titles, rows)
    if math.isinf(calibration.common_uncertainty_s):
        print("The delays are counted from their mean, since the transmit time is not known.")
