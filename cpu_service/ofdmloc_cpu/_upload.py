"""A frame file that a client sends: as the body itself, or as a form's one file."""

import contextlib
import json
from collections.abc import AsyncGenerator, Mapping
from itertools import islice
from typing import Any

from fastapi import Request
from starlette.formparsers import MultiPartException, MultiPartParser

from ofdmloc import InputError
from ofdmloc._exchange import check_work, plan_for, plan_work, run_plan, surface_work
from ofdmloc._files import read_frames
from ofdmloc._fuse import drawing
from ofdmloc._model import Calibration, check_limit
from ofdmloc_cpu._requests import LocateOptions
from ofdmloc_cpu._tracking import MAX_FIXES
from ofdmloc_serving.bodies import validated
from ofdmloc_serving.guard import body_of
from ofdmloc_serving.openapi import schema_of
from ofdmloc_serving.quotas import MAX_UPLOAD_BYTES

_MAX_FIELDS = 16
_MAX_FIELD_BYTES = 4096
_SLICE_BYTES = 2**20
_JSON_OPTIONS = ("max_bytes", "max_rounds", "frame", "surface")
_FILE = {"type": "string", "format": "binary"}

OPENAPI = {
    "parameters": [
        {"name": name, "in": "query", "schema": schema.get("anyOf", [schema])[0]}
        for name, schema in schema_of(LocateOptions)["properties"].items()
    ],
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": {"schema": _FILE},
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
            },
        },
    },
}


class _InMemoryParser(MultiPartParser):
    spool_max_size = MAX_UPLOAD_BYTES


async def read_upload(request: Request) -> tuple[bytes, LocateOptions]:
    content, fields = body_of(request.scope), dict[str, str]()
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        content, fields = await _read_form(request, content)
    if not content:
        raise InputError("The body has no file. Send an .npz or .mat frame as the body.")
    return content, _options({**fields, **request.query_params})


def locate_upload(
    content: bytes, options: LocateOptions, calibration: Calibration | None
) -> list[dict[str, Any]]:
    """A fix for each frame. Stacked frames share the limit on the work of one request."""
    frames = read_frames(content, options.name)
    if options.frame is not None:
        frames = islice(frames, options.frame, options.frame + 1)
    fixes: list[dict[str, Any]] = []
    work = 0
    for frame in frames:
        check_limit("frames", len(fixes) + 1, MAX_FIXES, "Use `ofdmloc locate` on this file.")
        layout, view = frame._layout, options.view
        choices = (options.max_bytes, options.equalizer, options.search, options.max_rounds)
        plan = plan_for(frame, options.method, options.transport, *choices)
        work += plan_work(plan, layout) + surface_work(view, plan, layout)
        check_work(work)
        fused = run_plan(calibration.applied(frame) if calibration else frame, plan).fused
        fixes.append({"file": options.name, **fused.fix.to_dict(), **drawing(fused, view)})
    if not fixes:
        raise InputError(f"{options.name} has no frame {options.frame}. They count from 0.")
    return fixes


async def _read_form(request: Request, body: bytes) -> tuple[bytes, dict[str, str]]:
    async def slices() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), _SLICE_BYTES):
            yield body[start : start + _SLICE_BYTES]

    parser = _InMemoryParser(
        request.headers,
        slices(),
        max_files=1,
        max_fields=_MAX_FIELDS,
        max_part_size=_MAX_FIELD_BYTES,
    )
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError, LookupError) as error:
        raise InputError(f"The form cannot be read: {error} Send one file in it.") from None
    content, fields = b"", {}
    for key, value in form.multi_items():
        if isinstance(value, str):
            fields[key] = value
        else:
            content = await value.read()
            await value.close()
            if value.filename:
                fields.setdefault("name", value.filename)
    return content, fields


def _options(texts: Mapping[str, str]) -> LocateOptions:
    fields: dict[str, Any] = {key: text for key, text in texts.items() if text}
    for key in _JSON_OPTIONS:
        with contextlib.suppress(KeyError, ValueError, RecursionError):
            fields[key] = json.loads(fields[key].lower())
    if fields.get("surface") in (0, 1):
        fields["surface"] = bool(fields["surface"])
    return validated(LocateOptions, fields)
