"""`ofdmloc node`."""

from typing import Annotated

from typer import Option

from ofdmloc import InputError
from ofdmloc._files import Reading, load_waveform, open_receivers
from ofdmloc_cli import _service_options as options
from ofdmloc_cli._options import (
    CenterOption,
    SameStartOption,
    SampleRateOption,
    SampleTypeOption,
    WaveformOption,
)
from ofdmloc_serving.token import token_from_environment

_ChannelOption = Annotated[
    int | None,
    Option(
        "--channel",
        metavar="K",
        min=0,
        help="Which of several channels or recordings, from 0; by default the node's own index.",
    ),
]


def node(
    host: options.HostOption = options.LOOPBACK,
    port: options.PortOption = options.NODE_PORT,
    recordings: options.RecordingsOption = None,
    more: options.MoreRecordings = None,
    waveform: WaveformOption = None,
    channel: _ChannelOption = None,
    sample_rate_hz: SampleRateOption = None,
    sample_type: SampleTypeOption = None,
    center_hz: CenterOption = None,
    same_start: SameStartOption = False,
) -> None:
    """Run one receiving node. It emulates the scene of each request, or serves a recording."""
    from ofdmloc_serving.server import listen, serve

    listener = listen(host, port)
    reading = Reading(sample_rate_hz, sample_type, center_hz, same_start)
    receivers = [
        receiver
        for path in options.recording_paths(recordings, more, waveform)
        for receiver in open_receivers(path, load_waveform(waveform or ""), reading)
    ]
    if channel is not None:
        if channel >= len(receivers):
            raise InputError(f"--channel is {channel}, but --recording gives {len(receivers)}.")
        receivers = [receivers[channel]]
    options.announce("Node", listener)
    from ofdmloc_node._app import create_app

    serve(create_app(token_from_environment(), receivers), listener)
