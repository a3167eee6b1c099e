"""`ofdmloc locate`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import typer

from ofdmloc import Frame, OfdmlocError, load_frame
from ofdmloc._exchange import check_pair, make_plan, run_plan, snr_of
from ofdmloc._files import blaming
from ofdmloc._fuse import Fused
from ofdmloc._methods import method_named
from ofdmloc._model import Equalizer, Search
from ofdmloc._report import transport_named
from ofdmloc_cli._options import (
    EqualizerOption,
    JsonOption,
    MaxBytesOption,
    MethodsOption,
    SearchOption,
    TransportOption,
)
from ofdmloc_cli._output import print_error, print_fixes
from ofdmloc_cli._plot import LocalPlot, PlotOption, check_plot


@dataclass(frozen=True)
class _Request:
    methods: Sequence[str | None]
    transport: str | None
    max_bytes: int | None
    equalizer: Equalizer
    search: Search

    def __post_init__(self) -> None:
        """Refuse once what would be refused for every file."""
        methods = [method_named(name) for name in self.methods if name is not None]
        if self.transport is not None:
            transport = transport_named(self.transport)
            for method in methods:
                check_pair(method, transport)

    def fuse(self, frame: Frame, method: str | None) -> Fused:
        choices = (method, self.transport, self.max_bytes, self.equalizer, self.search)
        return run_plan(frame, make_plan(frame._layout, snr_of(frame), *choices)).fused


def locate(
    frames: Annotated[list[str], typer.Argument(metavar="FRAME...", help=".npz or .mat files.")],
    methods: MethodsOption = None,
    transport: TransportOption = None,
    max_bytes: MaxBytesOption = None,
    equalizer: EqualizerOption = "lmmse",
    search: SearchOption = "fast",
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Locate the transmitter of saved frames. A bad file is reported, and the rest go on."""
    request = _Request(methods or [None], transport, max_bytes, equalizer, search)
    check_plot(plot, len(frames))
    maps = LocalPlot(plot)
    refusals: list[str] = []
    located = maps.watch(_locate_all(frames, request, refusals))
    print_fixes(({"file": file, **fused.fix.to_dict()} for file, fused in located), as_json)
    maps.save()
    if refusals:
        raise typer.Exit(2)


def _locate_all(
    files: Sequence[str], request: _Request, refusals: list[str]
) -> Iterator[tuple[str, Fused]]:
    """Each fix, by file and then by method. What fails is printed and added to `refusals`."""

    def refuse(error: OfdmlocError) -> None:
        print_error(error)
        refusals.append(str(error))

    for file in files:
        try:
            frame = load_frame(file)
        except OfdmlocError as error:
            refuse(error)
            continue
        for method in request.methods:
            try:
                with blaming(file):
                    fused = request.fuse(frame, method)
            except OfdmlocError as error:
                refuse(error)
            else:
                yield file, fused
