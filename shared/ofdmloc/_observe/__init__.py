"""Step one: what a node observes, emulated or demodulated, and the noise in it."""

from ofdmloc._observe.emulator import observe
from ofdmloc._observe.link import keys_for_node, link_of
from ofdmloc._observe.radio.matching import Call, Matcher, scenario_of
from ofdmloc._observe.radio.receiver import MAX_SIGHTINGS, About, Cue, Listing, Receiver, Sighting
from ofdmloc._observe.radio.waveform import Shape, Waveform
from ofdmloc._observe.transmission import place_transmitter, transmit

__all__ = [
    "MAX_SIGHTINGS",
    "About",
    "Call",
    "Cue",
    "Listing",
    "Matcher",
    "Receiver",
    "Shape",
    "Sighting",
    "Waveform",
    "keys_for_node",
    "link_of",
    "observe",
    "place_transmitter",
    "scenario_of",
    "transmit",
]
