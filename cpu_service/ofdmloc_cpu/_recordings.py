"""Nodes that serve recordings: the CPU matches their sightings, and calls one frame."""

import asyncio
from dataclasses import astuple, dataclass
from time import perf_counter

import msgpack

from ofdmloc import InputError, LimitError, Scenario
from ofdmloc._model import layout_of
from ofdmloc._observe import About, Listing, Matcher, Waveform, keys_for_node, scenario_of
from ofdmloc._observe import Call as FrameCall
from ofdmloc_cpu._connection import Call, NodeFault
from ofdmloc_cpu._places import Place, Places
from ofdmloc_cpu._requests import NodesRequest
from ofdmloc_cpu._subjects import Finding, Subject
from ofdmloc_serving import sightings
from ofdmloc_serving.node_request import Link, check_pacing
from ofdmloc_serving.quotas import MAX_SEARCH_S
from ofdmloc_serving.refusal import RETRY_SOON, Refusal

# A listing may search two million samples, and all nodes may share one core.
_ALLOWANCE_S_PER_NODE = 1.0
_USUAL_BYTES = 256
_EMULATORS_FIELDS = ("seed", "snr_db", "ue_position_m", "time_s")
_SITE_KEYS = frozenset(
    {"nodes", "node_radius_m", "aperture_deg", "carrier_hz", "node_positions_m", "node_delays_s"}
    | {"scene_center_m", "scene_radius_m", "transmitter_height_m", "origin_deg"}
)


@dataclass(frozen=True)
class Playback:
    """What the operator says of the nodes' recordings.

    Attributes:
        name: of the waveform, for people.
        is_sited: the scenario places the nodes. Otherwise their recordings do.
    """

    waveform: Waveform
    name: str
    same_start: bool = False
    is_sited: bool = True


class Recordings:
    """It remembers what each node said of its recording, so a lost one moves no frame's time."""

    def __init__(self, playback: Playback, places: Places, node_timeout_s: float) -> None:
        self._playback = playback
        self._places = places
        self._timeout_s = node_timeout_s
        self._abouts: dict[int, About] = {}
        self._sited_by: list[About | None] = []

    def describe(self) -> dict[str, object]:
        durations_s = [about.duration_s for about in self._abouts.values()]
        return {"waveform": self._playback.name, "duration_s": max(durations_s, default=None)}

    async def introduce(
        self, node: int, place: Place, finding: Finding, link: Link | None = None
    ) -> None:
        """Ask a node what it serves. If that is of no use, the finding has the fault."""
        path = f"{sightings.RECORDING_PATH}/{node}"
        call = await _ask(place, path, b"", self._timeout_s, link)
        finding.enter(node, call)
        if call.status == 404:
            cause = "it serves no recording: start it with --recording and --waveform"
            finding.faults[node] = NodeFault("refused", cause)
        if node in finding.faults:
            return
        try:
            about = sightings.decode_about(call.body)
        except ValueError:
            finding.faults[node] = NodeFault("bad_reply", "it does not answer as a node does")
            return
        if about.waveform == self._playback.waveform.digest:
            self._abouts[node] = about
        else:
            finding.faults[node] = NodeFault("refused", "it was started with another --waveform")

    def check(self) -> None:
        """Refuse recordings that do not belong together, or to the scenario."""
        self._site()
        self._matcher(self._places.scenario, 0.0)

    async def find(self, request: NodesRequest, finding: Finding) -> Subject:
        emulating = [field for field in _EMULATORS_FIELDS if getattr(request, field) is not None]
        emulating += sorted(Scenario.model_fields.keys() & set(request.scenario or ()) - _SITE_KEYS)
        if emulating:
            raise InputError(
                f"{emulating[0]} is for emulated frames, but these nodes serve recordings. "
                "Pick a frame with after_s."
            )
        if (link := request.link) is not None:
            check_pacing(link.seconds_for(_USUAL_BYTES) + link.downlink_s(_USUAL_BYTES))
        started_s = perf_counter()
        await asyncio.gather(
            *(
                self.introduce(node, place, finding, request.link)
                for node, place in enumerate(self._places.all)
                if node not in self._abouts
            )
        )
        count = len(self._places.all)
        if not self._playback.is_sited and len(self._abouts) < count:
            _require_nodes(finding, count, count)
        self._site()
        scenario = await asyncio.to_thread(self._places.snapshot().scenario_for, request.scenario)
        places = self._places.first(scenario.nodes)
        call = await self._search(request, scenario, places, finding)
        finding.elapsed_s = perf_counter() - started_s
        layout = self._playback.waveform.layout(scenario, call.shape)
        site = keys_for_node(scenario, 0, 0)
        return Subject(
            layout,
            call.snr,
            places,
            [{"cue": astuple(cue), "scenario": site} for cue in call.cues],
            self._places.clocks_for(scenario, layout, call.time_s),
            {"time_s": call.time_s},
            finding=finding,
        )

    def _site(self) -> None:
        """Without a scenario, the nodes stand where their recordings say."""
        abouts = [self._abouts.get(node) for node in range(len(self._places.all))]
        if not self._playback.is_sited and abouts != self._sited_by:
            self._places.scenario, self._sited_by = scenario_of(abouts), abouts

    def _matcher(self, scenario: Scenario, after_s: float) -> Matcher:
        abouts = [self._abouts.get(node) for node in range(scenario.nodes)]
        return Matcher(
            abouts, self._playback.waveform, scenario, after_s, self._playback.same_start
        )

    async def _search(
        self, request: NodesRequest, scenario: Scenario, places: list[Place], finding: Finding
    ) -> FrameCall:
        after_s, deadline_s = request.after_s or 0.0, perf_counter() + MAX_SEARCH_S
        known, matcher = dict(self._abouts), self._matcher(scenario, after_s)
        while (call := matcher.take()) is None and matcher.wanted:
            if perf_counter() > deadline_s:
                reached_s = min(at + matcher.origins_s[node] for node, at in matcher.wanted.items())
                raise LimitError(
                    f"No frame was found within the limit of {MAX_SEARCH_S} s for one request. "
                    f"Go on with after_s {max(reached_s, after_s):.6f}."
                )
            wanted = matcher.wanted.items()
            listings = await asyncio.gather(
                *(
                    self._list(node, places[node], at_s, finding, request.link)
                    for node, at_s in wanted
                )
            )
            for (node, _), listing in zip(wanted, listings, strict=True):
                matcher.hear(node, listing)
            if known != self._abouts:  # A node was restarted with another recording.
                known, matcher = dict(self._abouts), self._matcher(scenario, after_s)
        _require_nodes(finding, scenario.nodes, layout_of(scenario).dimensions + 2)
        if call is None:
            raise Refusal(404, _no_frame(matcher, after_s))
        return call

    async def _list(
        self, node: int, place: Place, after_s: float, finding: Finding, link: Link | None
    ) -> Listing | None:
        if node in finding.faults:
            return None
        path, body = f"{sightings.SIGHTINGS_PATH}/{node}", msgpack.packb({"after_s": after_s})
        wait_s = self._timeout_s + _ALLOWANCE_S_PER_NODE * len(self._places.all)
        call = await _ask(place, path, body, wait_s, link)
        finding.enter(node, call)
        if call.fault is not None:
            return None
        try:
            listing = sightings.decode_listing(call.body, self._abouts[node], call.tag)
            for sighting in listing.sightings if listing else ():
                if sighting.shape is not None:
                    self._playback.waveform.format_of(sighting.shape)
        except ValueError:
            place.hang_up()
            finding.faults[node] = NodeFault("bad_reply", "its list of frames is unusable")
            return None
        if listing is None:
            await self.introduce(node, place, finding, link)
        return listing


async def _ask(place: Place, path: str, body: bytes, wait_s: float, link: Link | None) -> Call:
    """These replies are short, so the CPU holds them back for the link's time itself."""
    call = await place.ask(path, body, sightings.MAX_REPLY_BYTES, wait_s, link)
    if link is not None:
        await asyncio.sleep(link.seconds_for(call.uplink))
    return call


def _require_nodes(finding: Finding, nodes: int, needed: int) -> None:
    lost = {node: fault for node, fault in sorted(finding.faults.items()) if node < nodes}
    if lost and nodes - len(lost) < needed:
        causes = " ".join(f"Node {node} is missing: {fault}." for node, fault in lost.items())
        detail = f"Too few nodes for a position: {nodes - len(lost)} of {nodes} answered, "
        raise Refusal(
            503, f"{detail}and it takes {needed}. {causes}", RETRY_SOON, nodes_missing=[*lost]
        )


def _no_frame(matcher: Matcher, after_s: float) -> str:
    detail = f"The recordings have no frame at or after {after_s:.9g} s."
    if matcher.cut_off or matcher.too_few:
        detail += f" Skipped: {matcher.cut_off} cut off, {matcher.too_few} heard by too few nodes."
    if after_s > 0:
        return f"{detail} Give an earlier after_s."
    return f"{detail} {matcher.advice if matcher.too_few else 'Check --waveform.'}"
