"""Why a recording shows no frame: other labels are tried, to name a slip, never to apply it."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace

from ofdmloc._files.samples import Capture, Recording, part_type
from ofdmloc._model.errors import InputError
from ofdmloc._observe.radio.receiver import About, Receiver
from ofdmloc._observe.radio.waveform import Waveform

_TYPES = ("cf32_le", "ci16_le", "ci8", "cu8", "ci16_be", "cf32_be", "cu16_le", "ci32_le", "cf64_le")
_RATES_HZ = (20e6, 25e6, 30.72e6, 40e6, 50e6)
_LOOK = 2**16


def receiver_of(
    recording: Recording, channel: int, waveform: Waveform, center_hz: float | None
) -> Receiver:
    stretches = recording.stretches(channel)
    if center_hz is not None:  # Where the tuning is not known, the center counts from it.
        stretches = [replace(one, center_hz=one.center_hz or 0.0) for one in stretches]
    name = os.path.basename(recording.name) + f" (channel {channel})" * (recording.channels > 1)
    about = About(
        name=name,
        waveform=waveform.digest,
        start_ns=recording.start_ns,
        duration_s=stretches[-1].end_s,
        center_hz=stretches[0].center_hz if center_hz is None else center_hz,
        position_deg=recording.position_deg,
        sample_rate_hz=recording.rate_hz,
    )
    return Receiver(about, stretches, waveform)


def refuse_if_mislabeled(
    recording: Recording, channel: int, waveform: Waveform, center_hz: float | None, at_s: float = 0
) -> None:
    """Raises InputError if there is no frame around `at_s`, but there is under another label."""

    def shows_frames(labeled: Recording, mirrored: bool = False) -> bool:
        width = 2 * part_type(labeled.sample_type).itemsize * labeled.channels
        head = labeled.captures[0]
        length = round(waveform.shortest_s * labeled.rate_hz)
        first_byte = head.first_byte + max(round(at_s * labeled.rate_hz) - length, 0) * width
        count = min(_LOOK + 4 * length, (labeled.data.size - first_byte) // width)
        if count > 0:
            part = replace(labeled, captures=(Capture(first_byte, count, 0.0, head.center_hz),))
            with contextlib.suppress(InputError):
                receiver = receiver_of(
                    replace(part, mirrored=mirrored), channel, waveform, center_hz
                )
                return bool(receiver.listing(-1.0, shapes=False).sightings)
        return False

    # A signal times 0 leaves signed zeros, in which another type would find it again.
    if shows_frames(recording) or not recording.stretches(channel)[0].read(0, _LOOK).any():
        return
    found = f"{recording.name}: It shows no frame as it is labeled, but does"
    if shows_frames(recording, mirrored=True):
        raise InputError(f"{found} with I and Q exchanged. Exchange them in the file.")
    for labeled, slip in _relabeled(recording, waveform):
        if shows_frames(labeled):
            raise InputError(f"{found} {slip}")


def _relabeled(recording: Recording, waveform: Waveform) -> Iterator[tuple[Recording, str]]:
    for name in _TYPES:
        if part_type(name) != part_type(recording.sample_type):
            way_out = "Correct core:datatype or --sample-type."
            yield (
                replace(recording, sample_type=name),
                f"as {name}, not {recording.sample_type}. {way_out}",
            )
    usual_hz = waveform.working_rate_hz(None)
    for rate_hz in dict.fromkeys(
        (usual_hz, 2 * usual_hz, 1.5 * usual_hz, usual_hz / 2, *_RATES_HZ)
    ):
        if rate_hz != recording.rate_hz:
            yield (
                replace(recording, rate_hz=rate_hz),
                f"at a sample rate of {rate_hz / 1e6:g} MS/s, not {recording.rate_hz / 1e6:g}. "
                "Correct core:sample_rate or --sample-rate-hz.",
            )
