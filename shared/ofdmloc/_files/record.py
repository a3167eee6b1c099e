"""Writes emulated recordings as SigMF, with their nodes and their truth."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdmloc._files.scenario_file import load_scenario
from ofdmloc._files.sigmf import DATA, META
from ofdmloc._files.sigmf_meta import TRUTH_KEY
from ofdmloc._files.storage import FilePath, blaming, write_atomically
from ofdmloc._files.waveform_file import load_waveform
from ofdmloc._model.degrees import to_degrees
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import checked_position
from ofdmloc._model.limits import MAX_SEED, check_limit
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import RealArray
from ofdmloc._observe.radio.recorder import Recorder
from ofdmloc._observe.radio.waveform import Shape
from ofdmloc._observe.radio.wifi import WIFI
from ofdmloc._observe.transmission import place_transmitter, transmit

_MAX_FRAMES = 100_000
_MAX_SLOT = 2**22
_WRITER = "ofdmloc"


@dataclass(frozen=True)
class Recorded:
    """What `record` wrote.

    Attributes:
        recordings: each node's metadata file.
        scenario: a scenario file of the nodes and the scene, without the emulation's keys.
        truth: a JSON file of when and where each frame was sent.
    """

    recordings: tuple[Path, ...]
    scenario: Path
    truth: Path


def record(
    folder: FilePath,
    waveform: FilePath = "wifi",
    scenario: Scenario | FilePath | None = None,
    frames: int = 10,
    *,
    seed: int = 0,
    snr_db: float | None = None,
    path_m: ArrayLike | None = None,
    interval_s: float | None = None,
    wifi_format: str = "legacy",
) -> Recorded:
    """Write what the scenario's nodes would record, for `demodulate` to read.

    Args:
        folder: made if need be. Only what an earlier `record` wrote there is replaced.
        waveform: "wifi", or a waveform file. It takes the place of the scenario's frame format,
            but a Wi-Fi frame has the scenario's `data_symbols` and constellation.
        path_m: the transmitter's place, or corners that it passes at a steady speed from the
            first frame to the last. One place is drawn from the scene if omitted.
        interval_s: from frame to frame. The silence between them is left out as gaps.
        wifi_format: "legacy", "ht" or "ht_short_gi".
    """
    if not isinstance(scenario, Scenario):
        scenario = Scenario() if scenario is None else load_scenario(scenario)
    scenario = scenario if snr_db is None else scenario.replace(snr_db=snr_db)
    if isinstance(frames, bool) or not isinstance(frames, int) or not 1 <= frames <= _MAX_FRAMES:
        raise InputError(f"frames is {frames!r:.20}, but it should be 1 to {_MAX_FRAMES:,}.")
    if interval_s is not None and not 0 < interval_s <= 1e4:
        raise InputError(f"interval_s is {interval_s!r:.20}, but it should be 0 to 10,000 s.")
    signal = load_waveform(waveform)
    shape = Shape(wifi_format, scenario.data_symbols) if signal is WIFI else Shape("steady")
    places_m = _places_m(scenario, seed, path_m, frames)
    senders = 1 + (scenario.beacon_position_m is not None)
    span_s = frames * (interval_s or 4 * senders * signal.format_of(shape).duration_s)
    recorder = Recorder(scenario, signal, shape, seed, span_s)
    check_limit("samples around a frame", recorder.slot, _MAX_SLOT, "Give smaller clock errors.")
    least = senders * recorder.slot
    step = least if interval_s is None else round(interval_s * recorder.rate_hz)
    if step < least:
        raise InputError(
            f"interval_s is {interval_s:g}, but a frame takes {least / recorder.rate_hz:.3g} s. "
            "Give more, or leave it out."
        )
    slots = list(_slots(scenario, seed, places_m, step, recorder))
    written = _paths(Path(folder), scenario.nodes)
    with blaming(folder):
        _prepare(written, 8 * scenario.nodes * len(slots) * recorder.slot)
        _write_samples(written, recorder, scenario, slots)
        for node, path in enumerate(written.recordings):
            _write_text(path, json.dumps(_meta(scenario, node, recorder, slots), indent=1))
        _write_text(written.scenario, _site(scenario))
        _write_text(written.truth, json.dumps(_truth(recorder, slots), indent=1))
    return written


@dataclass(frozen=True, eq=False)
class _Slot:
    """`index` is its first sample, had nothing been left out."""

    index: int
    seed: int
    position_m: RealArray
    beacon: bool


def _places_m(scenario: Scenario, seed: int, path_m: ArrayLike | None, frames: int) -> RealArray:
    try:
        listed = [None] if path_m is None else np.atleast_2d(np.asarray(path_m, float)).tolist()
    except (TypeError, ValueError):
        raise InputError("The path should be points with the same number of coordinates.") from None
    for point in filter(None, listed):
        checked_position("A point of the path", point, layout_of(scenario))
    corners_m = np.array([place_transmitter(scenario, seed, point) for point in listed])
    along_m = np.cumsum(np.linalg.norm(np.diff(corners_m, axis=0, prepend=corners_m[:1]), axis=1))
    at_m = np.linspace(0, along_m[-1], frames)
    return np.column_stack([np.interp(at_m, along_m, axis) for axis in corners_m.T])


def _slots(
    scenario: Scenario, seed: int, places_m: RealArray, step: int, recorder: Recorder
) -> Iterator[_Slot]:
    seeds = np.random.default_rng(seed).integers(MAX_SEED, size=len(places_m)).tolist()
    beacon_m = layout_of(scenario).beacon_position_m
    for frame, (own, place_m) in enumerate(zip(seeds, places_m, strict=True)):
        if beacon_m is not None:
            yield _Slot(frame * step, own, beacon_m, True)
        index = frame * step + recorder.slot * (beacon_m is not None)
        yield _Slot(index, own, place_transmitter(scenario, own, place_m), False)


def _paths(folder: Path, nodes: int) -> Recorded:
    names = (f"node{node:0{len(str(nodes - 1))}}{META}" for node in range(nodes))
    return Recorded(
        tuple(folder / name for name in names), folder / "nodes.toml", folder / "truth.json"
    )


def _prepare(written: Recorded, size: int) -> None:
    folder = written.truth.parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        ours = [path for path in folder.glob(f"node*{META}") if _is_ours(path)]
        earlier = [*ours, *(path.with_suffix(DATA) for path in ours)]
        earlier += [path for path in (written.scenario, written.truth) if _is_ours(path)]
        wanted = [*written.recordings, *(path.with_suffix(DATA) for path in written.recordings)]
        for path in (*wanted, written.scenario, written.truth):
            if os.path.lexists(path) and path not in earlier:
                raise InputError(f"It holds a {path.name} of another origin. Choose a new folder.")
        check_limit("bytes", size, shutil.disk_usage(folder).free, "Record fewer frames.")
        for path in earlier:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"It cannot be written: {str(error.strerror).lower()}.") from None


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _WRITER.encode() in file.read(200)


def _write_samples(
    written: Recorded, recorder: Recorder, scenario: Scenario, slots: list[_Slot]
) -> None:
    paths = [path.with_suffix(DATA) for path in written.recordings]
    try:
        with ExitStack() as stack:
            files = [stack.enter_context(path.open("xb")) for path in paths]
            for slot in slots:
                time_s = (slot.index + recorder.lead) / recorder.rate_hz
                sent = transmit(scenario, slot.seed, slot.position_m, time_s, slot.beacon)
                for file, samples in zip(files, recorder.heard(sent), strict=True):
                    file.write(samples.astype("<c8").tobytes())
    except BaseException as error:
        for path in paths:
            path.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise InputError(f"It cannot be written: {str(error.strerror).lower()}.") from None
        raise


def _meta(scenario: Scenario, node: int, recorder: Recorder, slots: list[_Slot]) -> dict[str, Any]:
    layout = layout_of(scenario)
    whole: dict[str, Any] = {
        "core:recorder": _WRITER,
        "core:description": "Emulated: no radio received this.",
        "core:datatype": "cf32_le",
        "core:sample_rate": recorder.rate_hz,
        "core:version": "1.2.0",
        "core:extensions": [{"name": "ofdmloc", "version": "1.0.0", "optional": True}],
    }
    if layout.origin_deg is not None:
        latitude, longitude, *height = to_degrees(layout.node_positions_m[node], layout.origin_deg)
        whole["core:geolocation"] = {"type": "Point", "coordinates": [longitude, latitude, *height]}
    captures, annotations = [], []
    for count, slot in enumerate(slots):
        start = {"core:sample_start": count * recorder.slot}
        if count == 0 or slot.index != slots[count - 1].index + recorder.slot:
            tuned = {"core:global_index": slot.index, "core:frequency": scenario.carrier_hz}
            captures.append(start | tuned)
        truth = {"core:sample_count": recorder.slot, TRUTH_KEY: slot.position_m.tolist()}
        annotations.append(start | truth)
    return {"global": whole, "captures": captures, "annotations": annotations}


def _site(scenario: Scenario) -> str:
    layout = layout_of(scenario)
    nodes: dict[str, Any] = {"node_positions_m": layout.node_positions_m.tolist()}
    if origin := layout.origin_deg:
        nodes = {"node_positions_deg": [to_degrees(at, origin) for at in layout.node_positions_m]}
    keys = nodes | {
        "scene_center_m": layout.scene_center_m.tolist(),
        "scene_radius_m": layout.scene_radius_m,
        "transmitter_height_m": layout.transmitter_height_m,
        "origin_deg": layout.origin_deg,
        "node_delays_s": scenario.node_delays_s,
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None]
    return "\n".join([f"# Written by {_WRITER}.", *lines])


def _truth(recorder: Recorder, slots: list[_Slot]) -> dict[str, Any]:
    sent = [
        {
            "sent_s": (slot.index + recorder.lead) / recorder.rate_hz,
            "start_sample": count * recorder.slot + recorder.lead,
            "true_position_m": slot.position_m.tolist(),
            "beacon": slot.beacon,
        }
        for count, slot in enumerate(slots)
    ]
    return {"recorder": _WRITER, "frames": sent}


def _write_text(path: Path, text: str) -> None:
    def write(file: Any) -> None:
        file.write(f"{text}\n".encode())

    write_atomically(path, write)
