"""An emulated deployment, whose keys are known to fit together."""

from typing import Any, Self

from pydantic import ValidationError

from ofdmloc._model import limits
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.scenario_keys import ScenarioFields
from ofdmloc._model.scenario_layout import layout_of

# A list settles the count beside it.
_COUNTED_BY = {
    "nodes": ("node_positions_m",),
    "subcarriers": ("subcarrier_indices", "pilots"),
    "pilot_symbols": ("pilots",),
}


class Scenario(ScenarioFields):
    """Nodes, frame format and channel. Every key is optional, and a bad one raises InputError.

    >>> Scenario(nodes=8).replace(snr_db=0).nodes
    8
    """

    def __init__(self, /, **keys: Any) -> None:
        for key in keys:
            if key not in Scenario.model_fields:
                if key == "channels_file":
                    raise InputError(
                        "channels_file is read only from a scenario file. Put it there."
                    )
                raise unknown_name("scenario key", key, Scenario.model_json_schema()["properties"])
        try:
            super().__init__(**{key: _plain(value) for key, value in keys.items()})
        except ValidationError as error:
            raise InputError(_describe(error)) from None
        limits.check_frame_size(
            self.nodes, self.subcarriers, self.pilot_symbols + self.data_symbols
        )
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
