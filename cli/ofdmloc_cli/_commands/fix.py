"""`ofdmloc fix`."""

import sys
from typing import Annotated, Any

from typer import Option

from ofdmloc_cli import _options as options
from ofdmloc_cli._output import print_fixes
from ofdmloc_cli._plot import PlotOption, check_plot, plot_remote
from ofdmloc_cli._service_options import CPU_PORT, LOOPBACK

_UrlOption = Annotated[
    str, Option("--url", metavar="URL", envvar="OFDMLOC_URL", help="The CPU's address.")
]
_RateOption = Annotated[
    float | None, Option("--link-rate-bps", metavar="R", help="Emulate links of this rate.")
]
_LatencyOption = Annotated[
    float | None,
    Option("--link-latency-s", metavar="S", help="Emulate links of this latency each way."),
]
_DownlinkRateOption = Annotated[
    float | None,
    Option("--link-downlink-rate-bps", metavar="R", help="Another rate from the CPU to the nodes."),
]
_TimeOption = Annotated[
    float | None, Option("--time-s", metavar="S", help="When an emulated frame is sent.")
]
_AfterOption = Annotated[
    float | None,
    Option("--after-s", metavar="S", help="With recordings: the first frame from this time on."),
]


def fix(
    url: _UrlOption = f"http://{LOOPBACK}:{CPU_PORT}",
    methods: options.MethodsOption = None,
    transport: options.TransportOption = None,
    snr_db: options.SnrOption = None,
    seed: options.SeedOption = None,
    max_bytes: options.MaxBytesOption = None,
    max_rounds: options.MaxRoundsOption = 1,
    equalizer: options.EqualizerOption = "lmmse",
    search: options.SearchOption = "fast",
    rate_bps: _RateOption = None,
    latency_s: _LatencyOption = None,
    downlink_rate_bps: _DownlinkRateOption = None,
    time_s: _TimeOption = None,
    after_s: _AfterOption = None,
    as_json: options.JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Ask a running testbed for a position. Several methods get the same frame."""
    from ofdmloc_cli._client import CpuClient

    check_plot(plot)
    link = {"rate_bps": rate_bps, "latency_s": latency_s, "downlink_rate_bps": downlink_rate_bps}
    request = {
        "transport": transport,
        "snr_db": snr_db,
        "seed": seed,
        "max_bytes": max_bytes,
        "equalizer": equalizer,
        "search": search,
        "max_rounds": None if max_rounds == 1 else max_rounds,
        "time_s": time_s,
        "after_s": after_s,
        "link": {key: value for key, value in link.items() if value is not None} or None,
    }
    fixes: list[dict[str, Any]] = []
    with CpuClient(url) as client:
        for method in methods or (None,):
            fixes.append(client.post("/v1/fix", {**request, "method": method}))
            request["seed"] = fixes[0].get("seed")
    print_fixes(fixes, as_json)
    if seed != request["seed"] and not as_json:
        print(f"--seed {request['seed']} gives this frame again.", file=sys.stderr)
    if plot is not None:
        plot_remote(url, request, fixes, plot)
