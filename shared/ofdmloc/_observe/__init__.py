"""Step one: what a node observes, emulated or demodulated, and the noise in it."""

from ofdmloc._observe.emulator import observe
from ofdmloc._observe.link import keys_for_node, link_of
from ofdmloc._observe.transmission import place_transmitter, transmit

__all__ = ["keys_for_node", "link_of", "observe", "place_transmitter", "transmit"]
