"""From a path to its recordings: a SigMF pair, archive, collection or folder, or bare samples."""

import gzip
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from ofdmloc._files.samples import Recording, Span, span_of
from ofdmloc._files.sigmf_meta import MAX_META_BYTES, Fields, Reading, described, parse_json
from ofdmloc._files.storage import FilePath, blaming, read_bytes
from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import MAX_NODES, check_limit

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MAX_MEMBERS = 16 * MAX_NODES
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
# Larger data is checked against core:sha512 only when there is cause to doubt it.
_QUICKLY_HASHED_BYTES = 2**26


def is_sigmf(path: FilePath) -> bool:
    name = os.fspath(path)
    if os.path.isdir(name):
        return any(Path(name).glob(f"*{META}"))
    named = name.lower().endswith((META, DATA, COLLECTION, *_ARCHIVES))
    return named or (not os.path.exists(name) and _completed(name) != name)


def open_recordings(paths: Sequence[FilePath], reading: Reading) -> list[Recording]:
    """In the order given. A pattern that names both files of a pair gives it once."""
    recordings: dict[tuple[str, int], tuple[str, Recording]] = {}
    for path in (os.fspath(path) for path in paths):
        for recording in _at(path, reading):
            place = os.path.realpath(recording.data.path), recording.data.start
            earlier = recordings.setdefault(place, (path, recording))
            if earlier[1] is not recording and earlier[0].endswith(DATA) == path.endswith(DATA):
                raise InputError(f"{path}: It is given twice. Each node has its own recording.")
    found = [recording for _, recording in recordings.values()]
    sizes = [recording.data.size for recording in found]
    for recording in found:
        if recording.data.size <= _QUICKLY_HASHED_BYTES or recording.data.size < max(sizes):
            _check_digest(recording)
    return found


def _check_digest(recording: Recording) -> None:
    if recording.sha512 and recording.sha512 != recording.data.sha512():
        raise InputError(
            f"{recording.name}: Its data does not match core:sha512, so it is truncated, damaged "
            "or another recording's. Copy it again, or remove that key if you edited the data."
        )


def _completed(name: str) -> str:
    """A stem with its ending. A shell completes it up to the dot or the hyphen."""
    stem = re.sub(r"\.(sigmf-?)?$", "", name)
    return next((stem + end for end in (META, *_ARCHIVES) if os.path.isfile(stem + end)), name)


def _at(name: str, reading: Reading) -> list[Recording]:
    if os.path.isdir(name):
        metas = sorted(map(str, Path(name).glob(f"*{META}")), key=_naturally)
        if not metas:
            raise InputError(f"{name}: It holds no {META} file. Name the recordings themselves.")
        return [_pair(meta, reading) for meta in metas]
    name = name if os.path.exists(name) else _completed(name)
    if name.endswith(DATA) and os.path.exists(name.removesuffix(DATA) + META):
        name = name.removesuffix(DATA) + META
    if name.lower().endswith(META):
        return [_pair(name, reading)]
    with blaming(name):
        if name.lower().endswith(COLLECTION):
            streams = _streams(read_bytes(name, MAX_META_BYTES))
            return [_pair(str(Path(name).with_name(stream)), reading) for stream in streams]
        if name.lower().endswith(_ARCHIVES):
            return _archive(name, reading)
        return [described(name, {"global": {}}, span_of(name), reading)]


def _pair(name: str, reading: Reading) -> Recording:
    with blaming(name):
        meta = parse_json(read_bytes(name, MAX_META_BYTES), "global")
        data = Path(name).with_name(_data_name(Path(name).name, meta))
        return described(name, meta, span_of(str(data), f"Its data, {data},"), reading)


def _data_name(meta_name: str, meta: Fields) -> str:
    dataset = meta["global"].get("core:dataset")
    return meta_name[: -len(META)] + DATA if dataset is None else _beside("core:dataset", dataset)


def _beside(key: str, name: object) -> str:
    """Metadata can name only a file in its own folder."""
    if not isinstance(name, str) or name in ("", ".", "..") or re.search(r"[/\\\0]", name):
        raise InputError(f"{key} is {name!r:.80}. Give the name of a file in the same folder.")
    return name


def _streams(content: bytes) -> list[str]:
    """The metadata files of a collection, in its order."""
    listed = parse_json(content, "collection")["collection"].get("core:streams")
    if not listed or not isinstance(listed, list):
        raise InputError("It has no core:streams. List a recording for each node there.")
    check_limit("core:streams", len(listed), MAX_NODES, "List one for each node.")
    names = [
        item.get("name")
        if isinstance(item, dict)
        else item[0]
        if item and isinstance(item, list)
        else item
        for item in listed
    ]
    return [_beside("A name in core:streams", name).removesuffix(META) + META for name in names]


def _archive(name: str, reading: Reading) -> list[Recording]:
    """In the order of its collection if it has one, else of their names."""
    span_of(name)
    try:
        members = dict(_members(name))
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, *_ARCHIVE_ERRORS) as error:
        raise InputError(
            f"The archive is truncated or damaged ({error!s:.100}). Copy it again."
        ) from None
    metas = sorted((path for path in members if path.endswith(META)), key=_naturally)
    for path in (path for path in members if path.endswith(COLLECTION)):
        by_name = {PurePosixPath(meta).name: meta for meta in metas}
        metas = [by_name.get(stream, stream) for stream in _streams(_text(members, path))]
    if not metas:
        raise InputError(f"The archive holds no {META} file. Is it the right one?")
    recordings = []
    for path in metas:
        with blaming(path):
            meta, inner = parse_json(_text(members, path), "global"), PurePosixPath(path)
            data = _member(members, str(inner.with_name(_data_name(inner.name, meta))))
            recordings.append(described(f"{name}:{inner.stem}", meta, data, reading))
    return recordings


def _member(members: dict[str, Span], path: str) -> Span:
    if path not in members:
        raise InputError(f"The archive lacks {path!r:.100}, so it may be truncated. Copy it again.")
    return members[path]


def _text(members: dict[str, Span], path: str) -> bytes:
    span = _member(members, path)
    check_limit("bytes of metadata", span.size, MAX_META_BYTES, "Drop its annotations.")
    return span.read(0, span.size)


def _members(name: str) -> Iterator[tuple[str, Span]]:
    """A plain tar is read in place. No member's name is ever used as a path."""
    with open(name, "rb") as file:
        magic = file.read(6)
    if magic.startswith(b"PK"):
        with zipfile.ZipFile(name) as archive:
            check_limit(
                "members", len(archive.infolist()), _MAX_MEMBERS, "Archive only recordings."
            )
            for info in archive.infolist():
                if _is_content(info.filename) and not info.is_dir():
                    with archive.open(info) as member:
                        yield str(PurePosixPath(info.filename)), _unpacked(member)
        return
    whole = span_of(name)
    if magic.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
        with gzip.open(name) if magic[0] == 0x1F else lzma.open(name) as packed:
            whole = _unpacked(packed)
    with tarfile.open(whole.path, "r:") as tar:
        for count, entry in enumerate(tar):
            check_limit("members", count, _MAX_MEMBERS, "Archive only recordings.")
            if entry.offset_data + entry.size > whole.size and not entry.issparse():
                raise EOFError(f"{entry.name} ends early")
            if entry.isfile() and not entry.issparse() and _is_content(entry.name):
                span = Span(whole.path, entry.offset_data, entry.size, whole.keep)
                yield str(PurePosixPath(entry.name)), span


def _is_content(path: str) -> bool:
    """macOS adds a file of attributes for each."""
    return not PurePosixPath(path).name.startswith("._")


def _unpacked(packed: IO[bytes] | gzip.GzipFile | lzma.LZMAFile) -> Span:
    """In a temporary file, which may take half of the free space."""
    room = shutil.disk_usage(tempfile.gettempdir()).free // 2
    copy = tempfile.NamedTemporaryFile(prefix="ofdmloc-")  # noqa: SIM115 (the span keeps it)
    while piece := packed.read(2**20):
        way_out = "Unpack the archive where there is room."
        check_limit("unpacked bytes", copy.tell() + len(piece), room, way_out)
        copy.write(piece)
    copy.flush()
    return Span(copy.name, 0, copy.tell(), copy)


def _naturally(name: str) -> list[str]:
    """node2 before node10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
