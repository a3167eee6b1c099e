"""Pieces of the OpenAPI description. Routes parse their own bodies, so they describe them too."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel

_REFUSALS = {
    400: "The request is not well-formed HTTP.",
    401: "The service has a token, and the request lacks it.",
    403: "The request came from a page of another origin.",
    404: "The recordings have no further frame, or the node has no recording.",
    413: "The body is too large.",
    422: "A field is unknown, out of range or past a limit.",
    503: "Overload, or too few nodes. `Retry-After` says when to try again.",
}


class Refused(BaseModel):
    """The cause, and the way out."""

    detail: str


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """FastAPI's `responses` for these statuses; for all that the guard gives if none is named."""
    return {
        status: {"model": Refused, "description": _REFUSALS[status]}
        for status in statuses or sorted(_REFUSALS.keys() - {404})
    }


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    """The model's JSON schema, whole in itself."""
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})

    def inlined(part: Any) -> Any:
        if isinstance(part, list):
            return [inlined(item) for item in part]
        if not isinstance(part, dict):
            return part
        named = definitions[part["$ref"].rpartition("/")[2]] if "$ref" in part else {}
        return {key: inlined(value) for key, value in (named | part).items() if key != "$ref"}

    return dict(inlined(schema))


def json_body(model: type[BaseModel], examples: Mapping[str, object]) -> dict[str, Any]:
    """FastAPI's `openapi_extra` for a route that takes this model as JSON."""
    listed = {summary: {"value": value} for summary, value in examples.items()}
    content = {"application/json": {"schema": schema_of(model), "examples": listed}}
    return {"requestBody": {"content": content}}


def declare_token(description: dict[str, Any], is_open: Callable[[str], bool]) -> None:
    """Say which operations take the token, which gives /docs its Authorize button."""
    schemes = {"token": {"type": "http", "scheme": "bearer"}}
    description.setdefault("components", {})["securitySchemes"] = schemes
    for path, operations in description["paths"].items():
        for operation in () if is_open(path) else operations.values():
            operation["security"] = [{"token": []}, {}]
