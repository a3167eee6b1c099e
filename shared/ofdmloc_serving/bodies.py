"""From a request's bytes to a checked model, or to a refusal that names the field."""

import json
from collections.abc import Mapping
from typing import Any, TypeVar

import msgpack
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ofdmloc._model import InputError, LimitError, check_limit, unknown_name
from ofdmloc_serving.quotas import MAX_NESTING, MAX_VALUES


class Fields(BaseModel):
    """Base of what a request holds: no unknown key, and no number that is not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, keys: object) -> object:
        for key in keys if isinstance(keys, dict) else ():
            if key not in cls.model_fields:
                raise unknown_name("key", key, cls.model_fields)
        return keys


Model = TypeVar("Model", bound=Fields)


def from_json(model: type[Model], body: bytes) -> Model:
    """An empty body counts as `{}`."""
    # Counted before they are built: a few megabytes of brackets take seconds to parse.
    _check_values(max(body.count(b","), body.count(b"["), body.count(b"{")))
    try:
        content = json.loads(body) if body.strip() else {}
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"The body is not JSON: {error}.") from None
    _check_shape(content)
    return validated(model, content)


def from_msgpack(model: type[Model], body: bytes) -> Model:
    containers = 0

    def count(container: object) -> object:
        nonlocal containers
        containers += 1
        _check_values(containers)
        return container

    try:
        content = msgpack.unpackb(body, list_hook=count, object_hook=count)
    except LimitError:
        raise
    except msgpack.StackError:
        raise _too_deep() from None
    except (ValueError, TypeError, msgpack.UnpackException):
        raise InputError("The body is not msgpack. For JSON, say so in Content-Type.") from None
    _check_shape(content)
    return validated(model, content)


def validated(model: type[Model], content: object) -> Model:
    if not isinstance(content, dict):
        raise InputError(f"The body is {content!r:.60}, but it should be an object, such as {{}}.")
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(_describe(error.errors(include_url=False)[0])) from None


def _describe(error: Mapping[str, Any]) -> str:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in error["loc"])
    place = "".join(steps).lstrip(".")[:80]
    if error["type"] == "missing":
        return f"{place} is missing."
    reason = error["msg"].removeprefix("Value error, ").replace(" after validation", "")
    reason = reason.split(" or instance of ")[0].replace("dictionary", "object")
    _, should, rest = reason.partition(" should ")
    return f"{place} is {error['input']!r:.60}, but " + (f"it should {rest}." if should else reason)


def _check_shape(content: object) -> None:
    level, values = [content], 0
    for _ in range(MAX_NESTING + 1):
        containers = [item for item in level if isinstance(item, dict | list)]
        if not containers:
            return
        values += sum(map(len, containers))
        _check_values(values)
        level = [
            inner
            for item in containers
            for inner in (item.values() if isinstance(item, dict) else item)
        ]
    raise _too_deep()


def _check_values(count: int) -> None:
    check_limit("values in one body", count, MAX_VALUES, "Send shorter lists.")


def _too_deep() -> LimitError:
    return LimitError(f"The body's nesting is past the limit of {MAX_NESTING} levels.")
