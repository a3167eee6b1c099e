"""`ofdmloc node`."""

from ofdmloc_cli import _service_options as options
from ofdmloc_serving.token import token_from_environment


def node(
    host: options.HostOption = options.LOOPBACK,
    port: options.PortOption = options.NODE_PORT,
) -> None:
    """Run one receiving node. Its CPU tells it the scene with each request."""
    from ofdmloc_serving.server import listen, serve

    listener = listen(host, port)
    options.announce("Node", listener)
    from ofdmloc_node._app import create_app

    serve(create_app(token_from_environment()), listener)
