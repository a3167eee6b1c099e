"""`ofdmloc track`."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ofdmloc import OfdmlocError, load_calibration, locate
from ofdmloc._files import blaming
from ofdmloc._methods import method_named
from ofdmloc._model import RealArray
from ofdmloc._report import transport_named
from ofdmloc._track import check_track_file, follow, nth_time_s, row_of, save_track
from ofdmloc_cli._options import (
    CalibrationOption,
    CenterOption,
    JsonOption,
    MaxBytesOption,
    NodesOption,
    SameStartOption,
    SampleRateOption,
    SampleTypeOption,
    TransportOption,
    WaveformOption,
    check_out,
    only_one,
)
from ofdmloc_cli._plot import check_plot
from ofdmloc_cli._sources import Sources
from ofdmloc_cli._track_summary import Summary


def track(
    frames: Annotated[
        list[str],
        typer.Argument(metavar="FRAME...", help="Frame files in order of time, or recordings."),
    ],
    methods: Annotated[
        list[str] | None, typer.Option("--method", metavar="M", help="What fixes each frame.")
    ] = None,
    transport: TransportOption = None,
    max_bytes: MaxBytesOption = None,
    calibration: CalibrationOption = None,
    acceleration_mps2: Annotated[
        float | None,
        typer.Option(
            "--acceleration-mps2",
            metavar="A",
            help="What the velocity gains or loses in a second; by default the track finds out.",
        ),
    ] = None,
    interval_s: Annotated[
        float | None,
        typer.Option("--interval-s", metavar="T", help="Between frames, in place of their times."),
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Also use later frames.")] = False,
    as_json: JsonOption = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write a .csv or .geojson file.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Draw the paths to a .png, .pdf or .svg file."),
    ] = None,
    waveform: WaveformOption = None,
    scenario: NodesOption = None,
    sample_rate_hz: SampleRateOption = None,
    sample_type: SampleTypeOption = None,
    center_hz: CenterOption = None,
    same_start: SameStartOption = False,
) -> None:
    """Follow transmitters from frame to frame. A bad file is reported, and the rest go on."""
    method = only_one("--method", methods, "Run track once for each.")
    if method is not None:
        method_named(method)
    if transport is not None:
        transport_named(transport)
    if out is not None:
        check_track_file(out)
        check_out(out, scenario, calibration)
    check_plot(plot)
    clocks = None if calibration is None else load_calibration(calibration)
    sources = Sources(
        frames, waveform, scenario, sample_rate_hz, sample_type, center_hz, same_start
    )
    nodes_m: list[RealArray] = []

    def fixes() -> Iterator[dict[str, Any]]:
        for index, (name, frame) in enumerate(sources):
            if interval_s is not None:
                frame = replace(frame, time_s=nth_time_s(index, interval_s))
            try:
                with blaming(name):
                    frame = clocks.applied(frame) if clocks else frame
                    fix = locate(frame, method, transport, max_bytes=max_bytes)
            except OfdmlocError as error:
                sources.refuse(error)
                continue
            if not nodes_m:
                nodes_m.append(frame.node_positions_m)
                if out is not None:
                    check_track_file(out, fix.position_deg is not None)
            yield {"file": name, **row_of(fix, frame)}

    summary, kept = Summary(), []
    for row in follow(
        fixes(), acceleration_mps2=acceleration_mps2, smooth=smooth, refuse=sources.refuse
    ):
        summary.add(row)
        if as_json:
            print(json.dumps(row), flush=True)
        if out or plot:
            kept.append(row)
    if not as_json:
        summary.show()
    if kept and out:
        save_track(kept, out)
    if kept and plot:
        from ofdmloc_cli._figures.paths import save_paths

        save_paths(kept, nodes_m[0], plot)
    sources.exit_if_refused()
