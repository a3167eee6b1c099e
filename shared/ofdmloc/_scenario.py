"""The settings of an emulated deployment. The defaults are the paper's."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from ofdmloc import _limits
from ofdmloc._errors import InputError, unknown_name


def _plain_number(value: object) -> object:
    if isinstance(value, bool | str | bytes):
        raise ValueError("Input should be a number")
    return value


def _complex_pair(value: object) -> object:
    if isinstance(value, complex):
        return value.real, value.imag
    return value if isinstance(value, list | tuple) else (value, 0.0)


_Number = Annotated[float, BeforeValidator(_plain_number)]
_Whole = Annotated[int, BeforeValidator(_plain_number)]
_Bounded = Annotated[_Number, Field(ge=-_limits.MAX_COORDINATE_M, le=_limits.MAX_COORDINATE_M)]
_Point = Annotated[tuple[_Bounded, ...], Field(min_length=2, max_length=3)]
_Amplitude = Annotated[_Number, Field(ge=-1e3, le=1e3)]
_Complex = Annotated[tuple[_Amplitude, _Amplitude], BeforeValidator(_complex_pair)]
_Radius = Annotated[_Number, Field(ge=1e-2, le=1e7)]
_Order = Annotated[_Whole, Field(ge=0, le=_limits.MAX_CONSTELLATION_POINTS)]
_Item = TypeVar("_Item")
_List = Annotated[tuple[_Item, ...], Field(fail_fast=True)]
_Index = Annotated[_Whole, Field(ge=-(2**31), le=2**31)]

# A list settles the count beside it.
_COUNTED_BY = {
    "nodes": ("node_positions_m",),
    "subcarriers": ("subcarrier_indices", "pilots"),
    "pilot_symbols": ("pilots",),
}


class Scenario(BaseModel):
    """Nodes, frame format and channel. Every key is optional, and a bad one raises InputError.

    >>> Scenario(nodes=8).replace(snr_db=0).nodes
    8
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    snr_db: _Number = Field(
        10.0, ge=-60, le=100, description="Channel variance, 2 / scene_radius_m^2, over noise."
    )
    nodes: _Whole = Field(5, ge=1, description="N.")
    node_radius_m: _Radius | None = Field(
        None, description="Radius of the nodes' circle. Default: 5000 wavelengths."
    )
    aperture_deg: _Number = Field(
        360.0, ge=1, le=360, description="Node n stands at the angle aperture_deg * n / N."
    )
    node_positions_m: _List[_Point] | None = Field(
        None, min_length=1, description="[x, y] or [x, y, z] of each node, in place of the circle."
    )
    scene_center_m: _Point | None = Field(
        None, description="Default: the origin, or the middle of the listed nodes."
    )
    scene_radius_m: _Radius | None = Field(
        None,
        description="The transmitter is in this disk or ball. "
        "Default: 0.96 of the circle's radius, or around the listed nodes.",
    )
    carrier_hz: _Number = Field(7.2e9, ge=1e6, le=1e12, description="Sets the wavelength.")
    subcarriers: _Whole = Field(128, ge=2, description="Q.")
    subcarrier_spacing_hz: _Number = Field(60e3, ge=1, le=1e10)
    subcarrier_indices: _List[_Index] | None = Field(
        None, description="Distinct integers. Default: 0 to Q - 1."
    )
    pilot_symbols: _Whole = Field(1, ge=1, description="P.")
    pilots: _List[_List[_Complex]] | None = Field(
        None, description="Q rows of P values, each a number or [re, im]. Default: BPSK."
    )
    data_symbols: _Whole = Field(35, ge=0, description="D.")
    constellation: Literal["qam", "psk", "bpsk"] = "qam"
    constellation_order: _Order | _List[_Order] | _List[_List[_Order]] = Field(
        256, description="M. For QAM also one per subcarrier, or Q rows of D; 0 sends nothing."
    )
    constellation_points: _List[_Complex] | None = Field(
        None,
        min_length=2,
        max_length=_limits.MAX_CONSTELLATION_POINTS,
        description="The alphabet itself, each a number or [re, im], used as given.",
    )
    rician_k_db: _Number | None = Field(
        None,
        ge=-60,
        le=100,
        description="Power of the unweakened direct path over that of the echoes. Default: none.",
    )
    delay_spread_s: _Number = Field(
        300e-9, ge=0, le=1e-3, description="Mean and RMS of the echoes' excess delay."
    )
    direct_path_loss_db: _Number = Field(0.0, ge=0, le=100, description="Weakens the direct path.")
    clock_offset_std_s: _Number = Field(
        0.0, ge=0, le=1e-3, description="Standard deviation of each node's clock error."
    )
    transmit_time_known: bool = Field(
        True, description="False: one unknown delay is common to all nodes."
    )

    def __init__(self, /, **keys: Any) -> None:
        for key in keys:
            if key not in Scenario.model_fields:
                raise unknown_name("scenario key", key, Scenario.model_fields)
        try:
            super().__init__(**{key: _plain(value) for key, value in keys.items()})
        except ValidationError as error:
            raise InputError(_describe(error)) from None
        _limits.check_frame_size(
            self.nodes, self.subcarriers, self.pilot_symbols + self.data_symbols
        )
        from ofdmloc._scenario_layout import layout_of

        layout_of(self)  # Refuses keys that are valid one by one but not together.

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some keys changed."""
        keys = self.to_dict()
        for count, lists in _COUNTED_BY.items():
            if any(changes.get(name) is not None for name in lists):
                keys.pop(count, None)
        return type(self)(**keys | changes)

    def to_dict(self) -> dict[str, Any]:
        """The keys that differ from the defaults, as plain numbers and tuples."""
        return self.model_dump(exclude_defaults=True)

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


def _plain(value: Any) -> Any:
    """NumPy arrays and scalars as lists and numbers."""
    if isinstance(value, list | tuple):
        return [item.tolist() if hasattr(item, "tolist") else item for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _describe(error: ValidationError) -> str:
    first = error.errors()[0]
    key, *inner = first["loc"] or ("scenario",)
    place = "".join(f"[{step}]" for step in inner if isinstance(step, int))
    reason = first["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
    reason = reason.replace("Tuple", "it").replace("tuple", "list").replace(" after validation", "")
    return f"{key}{place} is {first['input']!r:.60}, but {reason}."
