"""A track through fixes that a client sends back. The CPU keeps nothing between requests."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictStr

from ofdmloc._model import Number, Point
from ofdmloc._track import follow
from ofdmloc_serving.bodies import Fields
from ofdmloc_serving.node_request import Seconds

MAX_FIXES = 2000

_Row = Annotated[list[Annotated[Number, Field(ge=-1e30, le=1e30)]], Field(max_length=3)]
_Matrix = Annotated[list[_Row], Field(max_length=3)]


class TimedFix(BaseModel):
    """A fix as the CPU gave it. Other fields are ignored."""

    model_config = ConfigDict(allow_inf_nan=False)

    time_s: Seconds
    position_m: Point
    covariance_m2: _Matrix
    peak_covariance_m2: _Matrix | None = None
    alternatives_m: list[Point] = Field([], max_length=16)
    warning_codes: list[Annotated[StrictStr, Field(pattern=r"^\w{1,40}$")]] = Field(
        [], max_length=300
    )
    position_deg: Point | None = None
    uncertainty_m: Number | None = None
    true_position_m: Point | None = None
    error_m: Number | None = None


class TrackRequest(Fields):
    """Fixes in the order of their times."""

    fixes: list[TimedFix] = Field(max_length=MAX_FIXES)
    acceleration_mps2: Number | None = Field(
        None, gt=0, le=1e4, description="Of the transmitter. Default: from walking to driving."
    )
    smooth: StrictBool = Field(False, description="Use later fixes too.")

    def followed(self) -> list[dict[str, Any]]:
        fixes = (fix.model_dump(mode="json", exclude_none=True) for fix in self.fixes)
        return list(follow(fixes, acceleration_mps2=self.acceleration_mps2, smooth=self.smooth))


EXAMPLES = {
    "Three fixes of a walker": {
        "fixes": [
            {"time_s": time_s, "position_m": [x_m, 0], "covariance_m2": [[0.01, 0], [0, 0.01]]}
            for time_s, x_m in [(0, 0), (0.5, 0.8), (1, 1.5)]
        ]
    }
}
