"""Options that several commands share. Give each its default where it is used."""

from pathlib import Path
from typing import Annotated

from typer import Option

import ofdmloc
from ofdmloc._model import Equalizer, Search

_METHODS = ", ".join(ofdmloc.methods())
_TRANSPORTS = ", ".join(ofdmloc.transports())

MethodsOption = Annotated[
    list[str] | None,
    Option("--method", metavar="M", help=f"What to estimate; repeat for several. {_METHODS}."),
]
TransportOption = Annotated[
    str | None,
    Option(
        "--transport",
        metavar="T",
        help=f"What a node ships; by default the method's own. {_TRANSPORTS}.",
    ),
]
TransportsOption = Annotated[
    list[str] | None,
    Option(
        "--transport", metavar="T", help=f"What a node ships; repeat for several. {_TRANSPORTS}."
    ),
]
MaxBytesOption = Annotated[
    int | None,
    Option(
        "--max-bytes",
        metavar="B",
        help="The payload that a node may ship. What is left unnamed is chosen to fit.",
    ),
]
MaxRoundsOption = Annotated[
    int,
    Option(
        "--max-rounds",
        metavar="R",
        help="How often a budget's choice may ask the nodes. 3 lets it choose sketch.",
    ),
]
EqualizerOption = Annotated[
    Equalizer,
    Option("--equalizer", help="How decision-directed methods estimate channel and symbols."),
]
SearchOption = Annotated[
    Search,
    Option("--search", help="'paper' scores every grid point exactly, then runs Nelder-Mead."),
]
SnrOption = Annotated[
    float | None, Option("--snr-db", metavar="X", help="Replaces the scenario's SNR.")
]
SeedOption = Annotated[
    int | None, Option("--seed", metavar="S", help="The same seed gives the same frame.")
]
NodesOption = Annotated[
    Path | None,
    Option(
        "--scenario",
        metavar="FILE",
        help="The nodes of recordings: TOML, or a CSV. By default their core:geolocation.",
    ),
]
ScenarioOption = Annotated[
    Path | None,
    Option("--scenario", metavar="FILE", help="TOML, or a CSV of nodes; by default the paper's."),
]
CalibrationOption = Annotated[
    Path | None,
    Option("--calibration", metavar="FILE", help="Each node's delay, as `calibrate` writes it."),
]
WaveformOption = Annotated[
    str | None,
    Option("--waveform", metavar="W", help="The signal in recordings: wifi, or a waveform file."),
]
SampleRateOption = Annotated[
    float | None,
    Option("--sample-rate-hz", metavar="X", help="Of bare sample files; overrides SigMF's."),
]
SampleTypeOption = Annotated[
    str | None,
    Option(
        "--sample-type",
        metavar="T",
        help="Of bare sample files, as SigMF names it: cf32_le from GNU Radio, cu8 from rtl_sdr, "
        "ci16_le and so on. Overrides SigMF's.",
    ),
]
CenterOption = Annotated[
    float | None,
    Option(
        "--center-hz",
        metavar="X",
        help="The signal's center, if recorders were tuned off it. For files that do not say "
        "their tuning, its offset from that.",
    ),
]
SameStartOption = Annotated[
    bool,
    Option("--same-start", help="All recordings began at one instant: ignore core:datetime."),
]
JsonOption = Annotated[bool, Option("--json", help="Print one fix a line, as JSON.")]


def only_one(flag: str, values: list[str] | None, way_out: str) -> str | None:
    """For a flag that other commands take several times, where the last would win in silence."""
    if values and len(values) > 1:
        raise ofdmloc.InputError(f"{flag} is given {len(values)} times, but takes one. {way_out}")
    return values[0] if values else None


def check_out(out: Path, *inputs: Path | None) -> None:
    """Refuse to write over a file that the command reads."""
    if out.exists() and any(one and one.exists() and out.samefile(one) for one in inputs):
        raise ofdmloc.InputError(f"--out is {str(out)!r}, an input. Name a file of its own.")
