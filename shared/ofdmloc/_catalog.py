"""What the library offers, and a way to have all of it ready."""

from ofdmloc._locate import locate
from ofdmloc._methods import METHODS
from ofdmloc._scenario import Scenario
from ofdmloc._simulate import simulate
from ofdmloc._transports import TRANSPORTS


def methods() -> dict[str, str]:
    """Each method's name and a line on what it does."""
    return {name: method.summary for name, method in METHODS.items()}


def transports() -> dict[str, str]:
    """Each transport's name and a line on what a node ships."""
    return {name: transport.summary for name, transport in TRANSPORTS.items()}


def warm_up() -> None:
    """Compile the kernels, or load them from their cache, so that no later fix waits for them."""
    tiny = Scenario(subcarriers=4, data_symbols=1, constellation_order=4)
    # A weak frame takes the paths that a strong one skips.
    for snr_db in (20, -20):
        frame = simulate(tiny, snr_db=snr_db)
        for method in METHODS:
            locate(frame, method)
    locate(frame, search="paper")
