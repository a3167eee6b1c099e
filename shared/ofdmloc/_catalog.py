"""What the library offers."""

from ofdmloc._methods import METHODS
from ofdmloc._report.transports import TRANSPORTS


def methods() -> dict[str, str]:
    """Each method's name and a line on what it does."""
    return {name: method.summary for name, method in METHODS.items()}


def transports() -> dict[str, str]:
    """Each transport's name and a line on what a node ships."""
    return {name: transport.summary for name, transport in TRANSPORTS.items()}
