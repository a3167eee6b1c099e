"""`ofdmloc locate`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import typer

from ofdmloc import Calibration, Frame, OfdmlocError, load_calibration
from ofdmloc._exchange import check_pair, plan_for, run_plan
from ofdmloc._files import blaming
from ofdmloc._fuse import Fused
from ofdmloc._methods import method_named
from ofdmloc._model import Equalizer, Search
from ofdmloc._report import transport_named
from ofdmloc_cli._options import (
    CalibrationOption,
    CenterOption,
    EqualizerOption,
    JsonOption,
    MaxBytesOption,
    MaxRoundsOption,
    MethodsOption,
    NodesOption,
    SameStartOption,
    SampleRateOption,
    SampleTypeOption,
    SearchOption,
    TransportOption,
    WaveformOption,
)
from ofdmloc_cli._output import print_fixes
from ofdmloc_cli._plot import LocalPlot, PlotOption, check_plot
from ofdmloc_cli._sources import Sources


@dataclass(frozen=True)
class _Request:
    methods: Sequence[str | None]
    transport: str | None
    max_bytes: int | None
    equalizer: Equalizer
    search: Search
    max_rounds: int
    calibration: Calibration | None

    def __post_init__(self) -> None:
        """Refuse once what would be refused for every file."""
        methods = [method_named(name) for name in self.methods if name is not None]
        if self.transport is not None:
            transport = transport_named(self.transport)
            for method in methods:
                check_pair(method, transport)

    def fuse(self, frame: Frame, method: str | None) -> Fused:
        if self.calibration is not None:
            frame = self.calibration.applied(frame)
        choices = (self.transport, self.max_bytes, self.equalizer, self.search, self.max_rounds)
        return run_plan(frame, plan_for(frame, method, *choices)).fused


def locate(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="FRAME...|RECORDING...",
            help=".npz or .mat files; or, with --waveform, a recording for each node.",
        ),
    ],
    methods: MethodsOption = None,
    transport: TransportOption = None,
    max_bytes: MaxBytesOption = None,
    max_rounds: MaxRoundsOption = 1,
    equalizer: EqualizerOption = "lmmse",
    search: SearchOption = "fast",
    calibration: CalibrationOption = None,
    waveform: WaveformOption = None,
    scenario: NodesOption = None,
    sample_rate_hz: SampleRateOption = None,
    sample_type: SampleTypeOption = None,
    center_hz: CenterOption = None,
    same_start: SameStartOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Locate the transmitter of each frame. A bad file is reported, and the rest go on."""
    clocks = None if calibration is None else load_calibration(calibration)
    choices = (transport, max_bytes, equalizer, search, max_rounds)
    request = _Request(methods or [None], *choices, clocks)
    sources = Sources(paths, waveform, scenario, sample_rate_hz, sample_type, center_hz, same_start)
    check_plot(plot, len(paths) if waveform is None else 1)
    maps = LocalPlot(plot)
    located = maps.watch(_locate_all(sources, request))
    print_fixes(({"file": file, **fused.fix.to_dict()} for file, fused in located), as_json)
    maps.save()
    sources.exit_if_refused()


def _locate_all(sources: Sources, request: _Request) -> Iterator[tuple[str, Fused]]:
    """Each fix, by frame and then by method."""
    for file, frame in sources:
        for method in request.methods:
            try:
                with blaming(file):
                    fused = request.fuse(frame, method)
            except OfdmlocError as error:
                sources.refuse(error)
            else:
                yield file, fused
