"""The routes under /v1."""

import asyncio
import json
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from fastapi.security import HTTPBearer
from starlette.concurrency import run_in_threadpool

from ..catalogue import OUTPUT_FORMATS
from . import intake
from .export import Download, DownloadRequest, Exports
from .folders import JobFolder
from .models import ENDED, Job, JobPage, Options, PathRequest, Problem, State
from .queries import Clustering, ClustersQuery, ForestFormat, PictureQuery
from .scheduler import Scheduler
from .settings import Refusal, Settings
from .store import Record, Store

_STOP_SECONDS = 20  # A request waits this long for a job's ranks to stop.
_POLL_SECONDS = 0.02
_PIECE_BYTES = 2**20
_SHORT_ID = 8  # The name of a download has this many characters of the job's id.
_BINARY = "application/octet-stream"
_MEDIA = {
    **{suffix: format.media_type for format in OUTPUT_FORMATS for suffix in format.suffixes},
    "svg": "image/svg+xml",
    "png": "image/png",
    "pdf": "application/pdf",
}
# Warnings are sent in a header, whose size clients and proxies limit.
_MOST_WARNINGS = 4
_LONGEST_WARNING = 600
_REFUSALS = {
    400: "The body is malformed or incomplete.",
    401: "The token is missing or wrong.",
    403: "The path is outside the data root, or there is no data root.",
    404: "There is no such job or file.",
    408: "The upload stalled.",
    409: "The job's state does not allow this.",
    413: "A limit on size is exceeded.",
    415: "The body is neither a form nor JSON.",
    422: "A parameter or an option is wrong, or does not suit this forest.",
    429: "The queue is full.",
    507: "The server's disk is full.",
}


@dataclass(frozen=True)
class Service:
    """What the routes work with."""

    settings: Settings
    store: Store
    scheduler: Scheduler
    exports: Exports

    def job(self, job_id: str) -> Record:
        job = self.store.get(job_id)
        if job is None:
            raise Refusal(404, "there is no such job")
        return job

    def folder(self, job: Record) -> JobFolder:
        return JobFolder(self.settings.state, job.id)

    def view(self, job: Record) -> Job:
        """A row of the store, as the API shows it."""
        if job.state == "running":
            progress = self.folder(job).progress()
        else:
            progress = {"phase": job.state, "fraction": 1 if job.state == "done" else None}
        return Job.model_validate({**vars(job), "progress": progress, "summary": _summary(job)})

    def accepted(self, job: Record, is_new: bool, response: Response) -> Job:
        """The answer to a request that made a job, or that repeated one which did."""
        self.scheduler.wake()
        response.status_code = 201 if is_new else 200
        response.headers["Location"] = f"/v1/jobs/{job.id}"
        return self.view(job)

    async def stop(self, job: Record) -> Record:
        """Cancels a job that has not ended, waits a while for it to stop, and returns it as it is then."""
        if job.state not in ENDED:
            await run_in_threadpool(self.store.update, job.id, stopping="cancelled")
            self.scheduler.wake()
        deadline = time.monotonic() + _STOP_SECONDS
        while True:
            job = self.job(job.id)
            if job.state in ENDED or time.monotonic() >= deadline:
                return job
            await asyncio.sleep(_POLL_SECONDS)

    async def download(self, job: Record, wanted: DownloadRequest, warnings: Sequence[str] = ()) -> Response:
        """The response with a file that is made from a finished job's forest."""
        if job.state != "done":
            raise Refusal(409, f"the job's state is {job.state}, so it has no forest")
        stem = "forest" if wanted.product == "tree" else wanted.product
        name = f"{stem}-{job.id[:_SHORT_ID]}.{_suffix(wanted.name)}"
        download = await self.exports.download(self.folder(job), wanted)
        return _file_response(download, name, warnings)


def _summary(job: Record) -> dict[str, Any] | None:
    return json.loads(job.summary) if job.summary else None


def _suffix(name: str) -> str:
    return name.split(".")[-1]


def _clustering_warnings(job: Record, query: Clustering) -> list[str]:
    """Warns if HDBSCAN's clusters will differ from those of `gpumst cluster`.

    The command solves points and matrices with --min-samples by default, but a job's forest is already solved.
    """
    summary = _summary(job)
    if query.min_cluster_size is None or summary is None or "min_samples" in job.options:
        return []
    all_pairs = summary["vertices"] * (summary["vertices"] - 1) // 2
    if summary["edges"] < all_pairs:  # The command takes a list of edges as it is, too.
        return []
    return [
        "the job was solved without min_samples, so these are HDBSCAN's clusters for min_samples=1; "
        f"for its usual ones, run the job again with min_samples={query.min_cluster_size}"
    ]


def _file_response(download: Download, name: str, more_warnings: Sequence[str]) -> Response:
    """Streams the file. Its warnings and its summary go in headers, as JSON in ASCII."""
    file, notes = download

    def pieces() -> Iterator[bytes]:
        with file:
            while piece := file.read(_PIECE_BYTES):
                yield piece

    size = os.fstat(file.fileno()).st_size
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Content-Length": str(size)}
    warnings = [*more_warnings, *notes.get("warnings", ())]
    if warnings:
        headers["Gpumst-Warnings"] = json.dumps([text[:_LONGEST_WARNING] for text in warnings[:_MOST_WARNINGS]])
    if notes.get("summary"):
        headers["Gpumst-Summary"] = json.dumps(notes["summary"])
    return StreamingResponse(pieces(), media_type=_MEDIA.get(_suffix(name), _BINARY), headers=headers)


async def _service(request: Request) -> Service:
    return request.app.state.service


def _refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of these error responses."""
    content = {"application/json": {"schema": Problem.model_json_schema()}}
    return {status: {"description": _REFUSALS[status], "content": content} for status in statuses}


def _files(*suffixes: str) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of the responses of a route that sends a file."""
    content = {_MEDIA.get(suffix, _BINARY): {"schema": {"type": "string", "format": "binary"}} for suffix in suffixes}
    return {200: {"description": "The file.", "content": content}, **_refusals(404, 409, 507)}


def _submission() -> dict[str, Any]:
    """The OpenAPI description of a new job's body. FastAPI cannot make it, as `intake` reads the body by itself."""
    form = Options.model_json_schema()
    for field in form["properties"].values():  # A form has no null, so that is dropped from each field's types.
        kinds = [kind for kind in field.pop("anyOf") if kind != {"type": "null"}]
        field |= kinds[0] if len(kinds) == 1 else {"anyOf": kinds}
        del field["default"]
    form["properties"] = {"file": {"type": "string", "format": "binary"}, **form["properties"]}
    schemas = {
        "multipart/form-data": {**form, "required": ["file"]},
        "application/json": PathRequest.model_json_schema(),
    }
    content = {media_type: {"schema": schema} for media_type, schema in schemas.items()}
    return {"requestBody": {"required": True, "content": content}}


Served = Annotated[Service, Depends(_service)]
Key = Annotated[str, Header(alias="Idempotency-Key", max_length=255)]
_REPEATED: dict[int | str, dict[str, Any]] = {
    200: {"model": Job, "description": "The job that already has this Idempotency-Key."}
}
# The token is checked by `app.Gate`, before any route is looked for. This only puts it in the description.
_TOKEN = Depends(HTTPBearer(auto_error=False, description="The value of GPUMST_TOKEN."))
router = APIRouter(prefix="/v1/jobs", dependencies=[_TOKEN], responses=_refusals(401, 422))


@router.post(
    "",
    status_code=201,
    openapi_extra=_submission(),
    responses={**_REPEATED, **_refusals(400, 403, 404, 408, 413, 415, 429, 507)},
)
async def submit_job(request: Request, response: Response, service: Served, key: Key = "") -> Job:
    """Answers once the job is on the disk. A file that does not parse becomes a failed job."""
    job, is_new = await intake.accept(request, key or None, service.store, service.settings)
    return service.accepted(job, is_new, response)


@router.post(
    "/{id}/rerun",
    status_code=201,
    openapi_extra={"requestBody": {"content": {"application/json": {"schema": Options.model_json_schema()}}}},
    responses={**_REPEATED, **_refusals(400, 403, 404, 408, 409, 413, 415, 429, 507)},
)
async def rerun_job(id: str, request: Request, response: Response, service: Served, key: Key = "") -> Job:
    """Makes a new job for this job's input. The options in the body replace all of its own; without one, those stay."""
    job, is_new = await intake.accept(request, key or None, service.store, service.settings, service.job(id))
    return service.accepted(job, is_new, response)


@router.get("")
def list_jobs(
    service: Served,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=2**53)] = 0,
    state: State | None = None,
) -> JobPage:
    """A page of jobs, the newest first."""
    jobs = service.store.page(state, limit, offset)
    counts = service.store.counts()
    total = counts.get(state, 0) if state else sum(counts.values())
    next_page = None
    if offset + limit < total:
        next_page = f"/v1/jobs?limit={limit}&offset={offset + limit}"
        if state:
            next_page += f"&state={state}"
    return JobPage(jobs=[service.view(job) for job in jobs], total=total, next=next_page)


@router.get("/{id}", responses=_refusals(404))
async def get_job(id: str, service: Served) -> Job:
    """The job's state and progress, and its summary or its error."""
    return service.view(service.job(id))


@router.get("/{id}/forest", response_class=Response, responses=_files("csv", "tsv", "mtx", "npz"))
async def get_forest(id: str, service: Served, format: ForestFormat = "csv") -> Response:
    """The same bytes as `gpumst solve -o` writes. A format that cannot hold this forest's labels is refused."""
    return await service.download(service.job(id), DownloadRequest("forest", f"forest.{format}", {}))


@router.get("/{id}/clusters", response_class=Response, responses=_files("csv", "tsv", "npz"))
async def get_clusters(id: str, service: Served, query: Annotated[ClustersQuery, Query()]) -> Response:
    """The table of `gpumst cluster`, from the stored forest. Give one of min_cluster_size, threshold and clusters."""
    job = service.job(id)
    wanted = DownloadRequest("clusters", f"clusters.{query.format}", {"clustering": query.clustering()})
    return await service.download(job, wanted, _clustering_warnings(job, query))


@router.get("/{id}/picture", response_class=Response, responses=_files("svg", "png", "pdf"))
async def get_picture(id: str, service: Served, query: Annotated[PictureQuery, Query()]) -> Response:
    """What `gpumst plot` draws of the forest."""
    job = service.job(id)
    options = {"clustering": query.clustering(), "title": query.title}
    given = {name: value for name, value in options.items() if value}
    wanted = DownloadRequest(query.kind, f"{query.kind}.{query.format}", given)
    return await service.download(job, wanted, _clustering_warnings(job, query))


@router.get("/{id}/log", response_class=PlainTextResponse, responses=_refusals(404))
def get_log(id: str, service: Served) -> str:
    """What the job's runs have printed so far, or the last MiB of it."""
    return service.folder(service.job(id)).read_log()


@router.post(
    "/{id}/cancel",
    responses={202: {"model": Job, "description": "The ranks are yet to stop."}, **_refusals(404, 409, 507)},
)
async def cancel_job(id: str, response: Response, service: Served) -> Job:
    """Stops every rank, and answers when they are gone."""
    job = await service.stop(service.job(id))
    if job.state in ("done", "failed"):
        raise Refusal(409, f"the job has already ended, as {job.state}")
    response.status_code = 200 if job.state == "cancelled" else 202
    return service.view(job)


@router.delete("/{id}", status_code=204, responses=_refusals(404, 409, 507))
async def delete_job(id: str, service: Served) -> None:
    """Cancels the job if it has not ended, then forgets it and frees its files."""
    job = await service.stop(service.job(id))
    if job.state not in ENDED:
        raise Refusal(409, "the job is cancelled, but its ranks are yet to stop; try again")
    await run_in_threadpool(service.store.remove, job.id)
    await run_in_threadpool(service.folder(job).remove)
