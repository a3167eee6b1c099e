"""`ofdmloc demo`."""

import contextlib
import math
import os
import sys
from collections.abc import Sequence

from ofdmloc import Scenario
from ofdmloc_cli._options import JsonOption, SeedOption, SnrOption
from ofdmloc_cli._output import FixDict, print_fixes, print_table
from ofdmloc_serving.token import TOKEN_VARIABLE

_SMALL_BUDGET_BYTES = 1024
_RMSE_FRAMES = 20
_COUNTS = {
    "payload up": ("payload",),
    "payload up and down": ("payload", "downlink_payload"),
    "with HTTP, up": ("uplink",),
    "with HTTP, up and down": ("uplink", "downlink"),
}


def demo(snr_db: SnrOption = None, seed: SeedOption = 1, as_json: JsonOption = False) -> None:
    """Start a testbed, compare the methods, and stop it."""
    from ofdmloc_cli._client import CpuClient
    from ofdmloc_cli._launcher import Service, node_options, running_nodes

    scenario = Scenario() if snr_db is None else Scenario(snr_db=snr_db)
    _say(f"Starting {scenario.nodes} nodes and a CPU. The first run also compiles the kernels.")
    # Settings meant for the user's own CPU are not for this one.
    environment = {
        name: value
        for name, value in os.environ.items()
        if name == TOKEN_VARIABLE or not name.startswith("OFDMLOC_")
    }
    with contextlib.ExitStack() as stack:
        nodes = stack.enter_context(running_nodes(scenario.nodes))
        urls = node_options([node.url for node in nodes])
        cpu = Service("cpu", *urls, "--log-level=warning", environment=environment)
        stack.callback(cpu.stop)
        for node in nodes:
            node.wait_until("/healthz")
        cpu.wait_until("/readyz")
        client = stack.enter_context(CpuClient(cpu.url))

        def compare(seed: int | None) -> list[FixDict]:
            frame = {"seed": seed, "snr_db": snr_db}
            frugal = client.post("/v1/fix", {**frame, "max_bytes": _SMALL_BUDGET_BYTES})
            return [*client.post("/v1/compare", frame)["fixes"], frugal]

        # One frame may flatter any method. These also fill the caches, so its times are typical.
        trials = [compare(other) for other in range(_RMSE_FRAMES)]
        fixes = [
            {**fix, "rmse_m": math.hypot(*(row["error_m"] for row in rows)) / _RMSE_FRAMES**0.5}
            for fix, *rows in zip(compare(seed), *trials, strict=True)
        ]
    _say(f"At {scenario.snr_db:g} dB: seed {seed}, and the RMSE of {_RMSE_FRAMES} frames.\n")
    print_fixes(fixes, as_json)
    _say(f"\nThe last row is the best choice of one round for {_SMALL_BUDGET_BYTES:,} B a node.")
    if (in_rounds := [fix for fix in fixes if fix["rounds"] > 1]) and not as_json:
        _say("The three rounds of sketch save on the uplink, and spend on the downlink:\n")
        _print_traffic([*in_rounds, fixes[-1]])
    _say("\n`ofdmloc up` keeps a testbed running, with a web console.")


def _print_traffic(fixes: Sequence[FixDict]) -> None:
    """Each way of counting, with a column for each fix."""
    rows = [
        [f"{label}, {whose} (B)"]
        + [
            f"{total(sum(node.get(key, 0) for key in keys) for node in fix['bytes']['per_node']):,}"
            for fix in fixes
        ]
        for label, keys in _COUNTS.items()
        for whose, total in (("busiest node", max), ("all nodes", sum))
    ]
    rows.append(["RMSE (m)", *(f"{fix['rmse_m']:.3f}" for fix in fixes)])
    names = (f"{fix['rounds']} round{'s' * (fix['rounds'] > 1)}" for fix in fixes)
    print_table(["", *names], rows, [""])


def _say(text: str) -> None:
    sys.stdout.flush()
    print(text, file=sys.stderr)
