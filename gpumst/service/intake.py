"""Turns a request into a job on the disk. A request that is refused leaves nothing there."""

import asyncio
import json
import os
import shutil
import sqlite3
import time
import uuid
from collections.abc import AsyncIterator, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from python_multipart.multipart import parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from ..errors import GpumstError
from ..formats.unpacked import UnpacksTooFar, check_unpacked
from ..runtime.machine import describe_bytes
from . import data_root
from .folders import JobFolder, sync
from .models import Options, PathRequest
from .settings import Refusal, Settings
from .store import Record, Store
from .upload import FIELD_BYTES, Form, stored_name, too_large

Model = TypeVar("Model", bound=Options)
_STALL_SECONDS = 60  # A request that sends nothing for this long is given up.
_QUICK_CHECK_SECONDS = 0.5  # The server unpacks an input for at most this long. The job then checks all of it.
_MOST_FAULTS = 5  # A message names at most this many faults.
_LONGEST_NAME = 80  # A message shows at most this many characters of a field's name.


def describe_faults(errors: Iterable[Any], known_options: Iterable[str]) -> str:
    """pydantic's errors as one message, with one fault for each field."""
    fault_of_field: dict[str, str] = {}
    for error in errors:
        location = [str(part) for part in error["loc"] if part not in ("query", "header")]
        name = location[0] if location else "the request"
        if error["type"] == "extra_forbidden":
            fault_of_field[name] = f"there is no such option; the options are {', '.join(known_options)}"
        else:
            fault_of_field[name] = error["msg"].removeprefix("Value error, ")
    faults = [f"{name[:_LONGEST_NAME]}: {fault}" for name, fault in fault_of_field.items()]
    return "; ".join(faults[:_MOST_FAULTS])


def _checked(model: type[Model], given: Any, settings: Settings) -> Model:
    """The client's options, checked against the model and the server's limit of ranks."""
    try:
        options = model.model_validate(given)
    except ValidationError as error:
        raise Refusal(422, describe_faults(error.errors(), Options.model_fields)) from None
    if isinstance(options.ranks, int) and options.ranks > settings.limits.ranks:
        raise Refusal(422, f"ranks: {options.ranks} is more than the limit of {settings.limits.ranks} (--max-ranks)")
    return options


async def _body(request: Request, most_bytes: int, if_too_large: Refusal) -> AsyncIterator[bytes]:
    """The request's body, in pieces as they arrive."""
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise if_too_large
    pieces = request.stream()
    received = 0
    try:
        while piece := await asyncio.wait_for(anext(pieces, b""), _STALL_SECONDS):
            received += len(piece)
            if received > most_bytes:
                raise if_too_large
            yield piece
    except ClientDisconnect:
        raise Refusal(400, "the upload was broken off") from None
    except TimeoutError:
        raise Refusal(408, f"the upload stalled for {_STALL_SECONDS} s") from None


async def _from_form(request: Request, boundary: bytes, folder: JobFolder, settings: Settings) -> tuple[str, Options]:
    """Stores the form's file in the job's folder. Returns the file's name and the options."""
    limit = settings.limits.upload
    with closing(Form(boundary, folder.input, limit)) as form:
        async for piece in _body(request, limit + 2 * FIELD_BYTES, too_large(limit)):
            await run_in_threadpool(form.feed, piece)
        fields = await run_in_threadpool(form.finish)
    return str(form.name), _checked(Options, fields, settings)


async def _json_text(request: Request) -> bytes:
    excess = Refusal(
        413, f"the JSON is larger than the limit of {describe_bytes(FIELD_BYTES)}; upload a graph as a form"
    )
    return b"".join([piece async for piece in _body(request, FIELD_BYTES, excess)])


def _parsed(text: bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Refusal(400, f"the body is not JSON: {error}") from None


def _quickly_check_unpacked(source: Path, name: str, limit: int) -> None:
    """Refuses an input that a quick check shows to unpack to more than the limit."""
    with suppress(GpumstError):  # Any other fault is left for the job, whose reader gives the better message.
        try:
            check_unpacked([str(source)], limit, _QUICK_CHECK_SECONDS)
        except UnpacksTooFar as error:
            raise Refusal(413, str(error).replace(str(source), name)) from None


async def _receive(request: Request, folder: JobFolder, settings: Settings) -> dict[str, Any]:
    """Reads a new job's input and options from the request. Returns the database columns that describe them."""
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    if kind.lower() == b"multipart/form-data":
        if not parameters.get(b"boundary"):
            raise Refusal(400, "the form's Content-Type names no boundary")
        name, options = await _from_form(request, parameters[b"boundary"], folder, settings)
        upload: str | None = stored_name(name)
        source = folder.input / stored_name(name)
    elif kind.lower() == b"application/json":
        options = _checked(PathRequest, _parsed(await _json_text(request)), settings)
        name = options.path
        upload = None
        source = await run_in_threadpool(data_root.resolve, settings.data_root, name)
    else:
        raise Refusal(415, "send multipart/form-data with a file, or application/json with a path")
    await run_in_threadpool(_quickly_check_unpacked, source, name, settings.limits.unpacked)
    return {"name": name, "upload": upload, "options": options.given()}


def _share_upload(upload: Path, folder: JobFolder) -> None:
    """Gives a new job an upload of its own, so that either job can be deleted. A hard link takes no room."""
    folder.input.mkdir()
    target = folder.input / upload.name
    try:
        try:
            os.link(upload, target)
        except OSError:
            shutil.copyfile(upload, target)
    except FileNotFoundError:
        raise Refusal(409, "the job's upload is no longer on the server; upload the file again") from None
    sync(target, folder.input)


async def _repeat(request: Request, original: Record, folder: JobFolder, settings: Settings) -> dict[str, Any]:
    """Gives a new job the input of an earlier one. Returns the same database columns as `_receive`."""
    text = await _json_text(request)
    kind, _ = parse_options_header(request.headers.get("content-type"))
    if text and kind.lower() != b"application/json":
        raise Refusal(415, "send the options as application/json")
    options = _checked(Options, _parsed(text) if text else original.options, settings)
    if original.upload:
        await run_in_threadpool(_share_upload, JobFolder(settings.state, original.id).input / original.upload, folder)
    else:
        await run_in_threadpool(data_root.resolve, settings.data_root, original.name)
    return {"name": original.name, "upload": original.upload, "options": options.given()}


async def accept(
    request: Request, key: str | None, store: Store, settings: Settings, original: Record | None = None
) -> tuple[Record, bool]:
    """The job for a request, and whether it is new. Its files are on the disk before its row is.

    The input is in the request, unless the job is to take that of an `original` one.
    """
    earlier = store.with_key(key)
    if earlier:
        return earlier, False
    if request.query_params:
        raise Refusal(422, "options belong in the form or in the JSON, not in the address")
    store.check_room(settings.limits.queue)
    job_id = uuid.uuid4().hex
    folder = JobFolder(settings.state, job_id)
    try:
        await run_in_threadpool(folder.path.mkdir)
        if original is None:
            columns = await _receive(request, folder, settings)
        else:
            columns = await _repeat(request, original, folder, settings)
        if "vertices" in columns["options"]:
            await run_in_threadpool(data_root.resolve, settings.data_root, columns["options"]["vertices"])
        await run_in_threadpool(sync, folder.path, folder.path.parent)
        job = await run_in_threadpool(
            store.add, settings.limits.queue, id=job_id, key=key, created_at=time.time(), **columns
        )
    except Exception as error:  # If the server is stopped instead, the next one removes the folder, as it has no row.
        await run_in_threadpool(folder.remove)
        if isinstance(error, OSError | sqlite3.OperationalError):
            cause = getattr(error, "strerror", None) or error
            raise Refusal(507, f"the job cannot be stored on the server's disk: {cause}") from None
        raise
    is_new = job.id == job_id  # Another request with the same key may have been stored meanwhile.
    if not is_new:
        await run_in_threadpool(folder.remove)
    return job, is_new
