"""Where a node's observations come from: the emulator, or recordings that its operator named."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ofdmloc import InputError, Scenario
from ofdmloc._model import Layout, Observation, layout_of
from ofdmloc._observe import Listing, Receiver, observe, transmit
from ofdmloc_serving.node_request import NodeRequest
from ofdmloc_serving.refusal import Refusal
from ofdmloc_serving.sightings import cue_from

# The frame before, the one that is wanted, and a stray. More would only cost bytes.
_SIGHTINGS = 3
_NO_RECORDING = "This node emulates. Start it with --recording and --waveform."


class Source:
    """Of several recordings or channels, a node serves the one at its own index."""

    def __init__(self, receivers: Sequence[Receiver]) -> None:
        self._receivers = receivers
        self.is_recorded = bool(receivers)

    def receiver(self, node: int) -> Receiver:
        if not self._receivers:
            raise Refusal(404, _NO_RECORDING)
        if node >= len(self._receivers) > 1:
            raise InputError(
                f"This node has {len(self._receivers)} recordings: none for node {node}."
            )
        return self._receivers[node % len(self._receivers)]

    def listing(self, node: int, after_s: float) -> Listing:
        receiver = self.receiver(node)
        found = receiver.listing(after_s, shapes=False)
        first, rest = found.sightings[:_SIGHTINGS], found.sightings[_SIGHTINGS:]
        shaped = tuple(replace(one, shape=receiver.shape_of(one)) for one in first)
        return Listing(shaped, rest[0].start_s if rest else found.next_s)

    def frame(
        self, request: NodeRequest, scenario: Scenario, node: int
    ) -> tuple[Layout, Callable[[], Observation]]:
        """The layout of the frame that a request names, and the work of observing it."""
        if self.is_recorded:
            return self._recorded(request, scenario, self.receiver(node))
        if request.cue is not None:
            raise InputError(_NO_RECORDING)
        if request.seed is None:
            raise InputError("seed is missing.")
        sending = (request.seed, request.ue_position_m, request.time_s, request.beacon)
        return layout_of(scenario), lambda: observe(scenario, transmit(scenario, *sending), node)

    def _recorded(
        self, request: NodeRequest, scenario: Scenario, receiver: Receiver
    ) -> tuple[Layout, Callable[[], Observation]]:
        if request.cue is None:
            raise InputError("This node serves a recording. Start its CPU with --waveform.")
        try:
            cue = cue_from(request.cue)
        except ValueError:
            raise InputError(
                "cue should be [reference_s, start_s, carrier_offset_hz, snr, shape]."
            ) from None
        return receiver.waveform.layout(scenario, cue.shape), lambda: receiver.observe(cue)
