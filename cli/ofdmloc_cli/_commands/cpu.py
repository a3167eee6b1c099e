"""`ofdmloc cpu`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ofdmloc import InputError
from ofdmloc._files import load_calibration, load_waveform
from ofdmloc_cli import _service_options as options
from ofdmloc_cli._options import SameStartOption, WaveformOption
from ofdmloc_cli._output import print_warning
from ofdmloc_serving.token import token_from_environment

_NodesOption = Annotated[
    list[str] | None,
    Option(
        "--node",
        metavar="URL",
        envvar="OFDMLOC_NODE",
        help="A node's address; repeat for each, or separate with commas. Order gives the index.",
    ),
]
_DiscoverOption = Annotated[
    str | None,
    Option(
        "--discover",
        metavar="HOST:PORT",
        envvar="OFDMLOC_DISCOVER",
        help="A DNS name that resolves to every node.",
    ),
]


def cpu(
    host: options.HostOption = options.LOOPBACK,
    port: options.PortOption = options.CPU_PORT,
    nodes: _NodesOption = None,
    discover: _DiscoverOption = None,
    scenario: options.BaseScenarioOption = None,
    node_timeout_s: options.NodeTimeoutOption = options.NODE_TIMEOUT_S,
    log_level: options.LogLevelOption = "info",
    calibration: options.CalibrationOption = None,
    waveform: WaveformOption = None,
    same_start: SameStartOption = False,
) -> None:
    """Run the CPU, which asks its nodes and fuses their reports."""
    from ofdmloc_cpu._app import create_app
    from ofdmloc_cpu._cpu import Cpu
    from ofdmloc_cpu._recordings import Playback
    from ofdmloc_serving.server import listen, serve

    urls = ",".join(nodes or []).replace(",", " ").split()
    if urls and discover:
        raise InputError("--node and --discover are both given. Use one of them.")
    listener = listen(host, port)
    token = token_from_environment()
    base, playback = options.base_scenario(scenario), None
    if waveform is not None:
        is_sited = scenario is not None
        playback = Playback(load_waveform(waveform), Path(waveform).name, same_start, is_sited)
    clocks = load_calibration(calibration) if calibration else None
    service = Cpu(
        urls, discover, base, node_timeout_s, token, calibration=clocks, playback=playback
    )
    if not urls and not discover:
        print_warning("Without --node or --discover, this CPU can locate only uploaded frames.")
    options.announce("CPU", listener)
    serve(create_app(service, token), listener, log_level)
