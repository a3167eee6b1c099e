"""`ofdmloc up`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ofdmloc._files import Reading, load_calibration, load_waveform, open_receivers
from ofdmloc._observe import About, Matcher, scenario_of
from ofdmloc_cli import _service_options as options
from ofdmloc_cli._options import (
    CenterOption,
    SameStartOption,
    SampleRateOption,
    SampleTypeOption,
    WaveformOption,
)
from ofdmloc_serving.token import token_from_environment

_CountOption = Annotated[
    int | None,
    Option(
        "--nodes", metavar="N", envvar="OFDMLOC_NODES", help="How many; by default the scenario's."
    ),
]


def up(
    nodes: _CountOption = None,
    host: options.HostOption = options.LOOPBACK,
    port: options.PortOption = options.CPU_PORT,
    scenario: options.BaseScenarioOption = None,
    node_timeout_s: options.NodeTimeoutOption = options.NODE_TIMEOUT_S,
    log_level: options.LogLevelOption = "info",
    calibration: options.CalibrationOption = None,
    recordings: options.RecordingsOption = None,
    more: options.MoreRecordings = None,
    waveform: WaveformOption = None,
    sample_rate_hz: SampleRateOption = None,
    sample_type: SampleTypeOption = None,
    center_hz: CenterOption = None,
    same_start: SameStartOption = False,
) -> None:
    """Run a CPU and its nodes on this machine, until Ctrl-C."""
    from ofdmloc_cli._launcher import running_nodes
    from ofdmloc_cpu._app import create_app
    from ofdmloc_cpu._cpu import Cpu
    from ofdmloc_cpu._recordings import Playback
    from ofdmloc_serving.server import listen, serve

    token = token_from_environment()
    base = options.base_scenario(scenario)
    base = base if nodes is None else base.replace(nodes=nodes)
    paths, playback = options.recording_paths(recordings, more, waveform), None
    own_options: list[list[str]] = []
    if waveform:
        playback = Playback(load_waveform(waveform), Path(waveform).name, same_start)
        reading = Reading(sample_rate_hz, sample_type, center_hz, same_start)
        abouts, own_options = _share_out(paths, waveform, reading)
        base = base if scenario else scenario_of(abouts)
        Matcher(abouts, playback.waveform, base, same_start=same_start)  # Refuses a mismatch.
    clocks = load_calibration(calibration) if calibration else None
    with listen(host, port) as listener, running_nodes(base.nodes, own_options) as started:
        for node in started:
            node.wait_until("/healthz")
        urls = [node.url for node in started]
        service = Cpu(
            urls, None, base, node_timeout_s, token, calibration=clocks, playback=playback
        )
        options.announce(f"{base.nodes} nodes and a CPU. Ctrl-C stops them. Console", listener)
        serve(create_app(service, token), listener, log_level)


def _share_out(
    paths: list[str], waveform: str, reading: Reading
) -> tuple[list[About], list[list[str]]]:
    """For each channel of each recording: what it is, and the options of its node."""
    shared = [f"--waveform={waveform}"]
    for name, value in vars(reading).items():
        if value is not None and value is not False:
            shared.append(f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}"))
    abouts, own_options = [], []
    for path in paths:
        for channel, receiver in enumerate(open_receivers(path, load_waveform(waveform), reading)):
            abouts.append(receiver.about)
            own_options.append([f"--recording={path}", f"--channel={channel}", *shared])
    return abouts, own_options
