"""Step one: what a node observes, emulated or demodulated, and the noise in it."""

from ofdmloc._observe.emulator import observe, place_transmitter, transmit

__all__ = ["observe", "place_transmitter", "transmit"]
