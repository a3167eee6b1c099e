"""The keys of an emulated deployment, each checked alone. The defaults are the paper's."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from ofdmloc._model import limits


def _plain_number(value: object) -> object:
    if isinstance(value, bool | str | bytes):
        raise ValueError("Input should be a number")
    return value


def _complex_pair(value: object) -> object:
    if isinstance(value, complex):
        return value.real, value.imag
    return value if isinstance(value, list | tuple) else (value, 0.0)


Number = Annotated[float, BeforeValidator(_plain_number)]
Whole = Annotated[int, BeforeValidator(_plain_number)]
_Bounded = Annotated[Number, Field(ge=-limits.MAX_COORDINATE_M, le=limits.MAX_COORDINATE_M)]
Point = Annotated[tuple[_Bounded, ...], Field(min_length=2, max_length=3)]
_Amplitude = Annotated[Number, Field(ge=-1e3, le=1e3)]
_Complex = Annotated[tuple[_Amplitude, _Amplitude], BeforeValidator(_complex_pair)]
_Radius = Annotated[Number, Field(ge=1e-2, le=1e7)]
_Order = Annotated[Whole, Field(ge=0, le=limits.MAX_CONSTELLATION_POINTS)]
_Item = TypeVar("_Item")
_List = Annotated[tuple[_Item, ...], Field(fail_fast=True)]
_Index = Annotated[Whole, Field(ge=-(2**31), le=2**31)]
_Delay = Annotated[Number, Field(ge=-1, le=1)]
_Drift = Annotated[Number, Field(ge=-1e6, le=1e6)]


class ScenarioFields(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    snr_db: Number = Field(
        10.0, ge=-60, le=100, description="Channel variance, 2 / scene_radius_m^2, over noise."
    )
    nodes: Whole = Field(5, ge=1, description="N.")
    node_radius_m: _Radius | None = Field(
        None, description="Radius of the nodes' circle. Default: 5000 wavelengths."
    )
    aperture_deg: Number = Field(
        360.0, ge=1, le=360, description="Node n stands at the angle aperture_deg * n / N."
    )
    node_positions_m: _List[Point] | None = Field(
        None, min_length=1, description="[x, y] or [x, y, z] of each node, in place of the circle."
    )
    scene_center_m: Point | None = Field(
        None, description="Default: the origin, or the middle of the listed nodes."
    )
    scene_radius_m: _Radius | None = Field(
        None,
        description="The transmitter is in this disk or ball. "
        "Default: 0.96 of the circle's radius, or around the listed nodes.",
    )
    transmitter_height_m: _Bounded | None = Field(
        None, description="With nodes in 3-D, the transmitter and the search stay on this plane."
    )
    origin_deg: Point | None = Field(
        None, description="Latitude, longitude and perhaps height of (0, 0): fixes get degrees too."
    )
    carrier_hz: Number = Field(7.2e9, ge=1e6, le=1e12, description="Sets the wavelength.")
    subcarriers: Whole = Field(128, ge=2, description="Q.")
    subcarrier_spacing_hz: Number = Field(60e3, ge=1, le=1e10)
    subcarrier_indices: _List[_Index] | None = Field(
        None, description="Distinct integers. Default: 0 to Q - 1."
    )
    pilot_symbols: Whole = Field(1, ge=1, description="P.")
    pilots: _List[_List[_Complex]] | None = Field(
        None, description="Q rows of P values, each a number or [re, im]. Default: BPSK."
    )
    data_symbols: Whole = Field(35, ge=0, description="D.")
    constellation: Literal["qam", "psk", "bpsk"] = "qam"
    constellation_order: _Order | _List[_Order] | _List[_List[_Order]] = Field(
        256, description="M. For QAM also one per subcarrier, or Q rows of D; 0 sends nothing."
    )
    constellation_points: _List[_Complex] | None = Field(
        None,
        min_length=2,
        max_length=limits.MAX_CONSTELLATION_POINTS,
        description="The alphabet itself, each a number or [re, im], used as given.",
    )
    rician_k_db: Number | None = Field(
        None,
        ge=-60,
        le=100,
        description="Power of the unweakened direct path over that of the echoes. Default: none.",
    )
    delay_spread_s: Number = Field(
        300e-9, ge=0, le=1e-3, description="Mean and RMS of the echoes' excess delay."
    )
    direct_path_loss_db: Number = Field(0.0, ge=0, le=100, description="Weakens the direct path.")
    clock_offset_std_s: Number = Field(
        0.0, ge=0, le=1e-3, description="Standard deviation of each node's clock error."
    )
    transmit_time_known: bool = Field(
        True, description="False: one unknown delay is common to all nodes."
    )
    clock_offsets_s: _List[_Delay] | None = Field(
        None, description="Each node's lasting clock error or cable delay; positive is late."
    )
    clock_drifts_ppb: _List[_Drift] | None = Field(
        None, description="By how many ns each node's clock error grows in a second."
    )
    node_delays_s: _List[_Delay] | None = Field(
        None, description="Each node's known delay, which is taken out of its observations."
    )
    beacon_position_m: Point | None = Field(
        None, description="A transmitter here sends just before each frame, to set the clocks."
    )
    survey_errors_m: _List[Point] | None = Field(
        None, description="How far each node really stands from its stated position."
    )
    carrier_offset_hz: Number = Field(
        0.0, ge=-1e9, le=1e9, description="Of the transmitter. It turns each symbol further."
    )
    carrier_offset_std_hz: Number = Field(
        0.0, ge=0, le=1e9, description="Standard deviation of each node's own carrier offset."
    )
    phase_noise_rad: Number = Field(
        0.0, ge=0, le=10, description="RMS step of each node's phase from symbol to symbol."
    )
    tone_db: Number | None = Field(
        None, ge=-60, le=100, description="A tone on one subcarrier of one node, over its signal."
    )
    second_transmitter_db: Number | None = Field(
        None, ge=-100, le=60, description="Power of another one, elsewhere, with the same pilots."
    )
    pilot_boost_db: Number = Field(
        0.0, ge=-60, le=60, description="By how much the pilots are stronger than stated."
    )
    sent_constellation_order: _Order | None = Field(
        None, ge=4, description="The square QAM that is really sent, whatever is stated."
    )
    # What a file's `channels_file` becomes.
    channel_set: SkipJsonSchema[str | None] = Field(None, repr=False, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _count_lists(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        pilots = keys.get("pilots")
        listed = {
            "nodes": keys.get("node_positions_m"),
            "subcarriers": keys.get("subcarrier_indices") or pilots,
            "pilot_symbols": pilots[0] if pilots and isinstance(pilots, list | tuple) else None,
        }
        counts = {
            key: len(items)
            for key, items in listed.items()
            if items and isinstance(items, list | tuple)
        }
        return {**counts, **keys}
