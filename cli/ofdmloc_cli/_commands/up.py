"""`ofdmloc up`."""

from typing import Annotated

from typer import Option

from ofdmloc_cli import _service_options as options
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
) -> None:
    """Run a CPU and its nodes on this machine, until Ctrl-C."""
    from ofdmloc_cli._launcher import running_nodes
    from ofdmloc_cpu._app import create_app
    from ofdmloc_cpu._cpu import Cpu
    from ofdmloc_serving.server import listen, serve

    token = token_from_environment()
    base = options.base_scenario(scenario)
    base = base if nodes is None else base.replace(nodes=nodes)
    with listen(host, port) as listener, running_nodes(base.nodes) as started:
        for node in started:
            node.wait_until("/healthz")
        service = Cpu([node.url for node in started], None, base, node_timeout_s, token)
        options.announce(f"{base.nodes} nodes and a CPU. Ctrl-C stops them. Console", listener)
        serve(create_app(service, token), listener, log_level)
