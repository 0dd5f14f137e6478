"""The web application: the token, the form of errors, and the routes that need no token."""

import secrets
import sqlite3
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .. import __version__
from .intake import describe_faults
from .metrics import Metrics
from .models import Health
from .queries import ClustersQuery
from .routes import Service, router
from .settings import Refusal, printable

_PAGE = Path(__file__).with_name("page")
_PAGE_FILES = ("index.html", "page.css", "page.js", "result.js", "setup.js", "shared.js")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}}


def _problem(status: int, detail: str) -> Response:
    return JSONResponse({"detail": printable(detail)}, status, _HEADERS_BY_STATUS.get(status))


class Gate:
    """Middleware that checks the token before anything else, adds the security headers, and counts every response."""

    def __init__(self, app: ASGIApp, token: bytes, metrics: Metrics) -> None:
        self._app = app
        self._token = token
        self._metrics = metrics

    def _admits(self, scope: Scope) -> bool:
        if scope["type"] != "http" or not f"{scope['path']}/".startswith("/v1/"):
            return True
        scheme, _, token = Headers(scope=scope).get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and secrets.compare_digest(token.strip().encode("latin-1"), self._token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
                self._metrics.count_response(message["status"])
            await send(message)

        if self._admits(scope):
            await self._app(scope, receive, send_with_headers)
        else:
            refusal = _problem(401, "the token is missing or wrong; send the header Authorization: Bearer TOKEN")
            await refusal(scope, receive, send_with_headers)


def _allowed_methods(path: str) -> str:
    """The methods of all routes with this path. Starlette's own answer would name those of only one route."""
    methods: list[str] = []
    for route in router.routes:
        if isinstance(route, Route) and route.path_regex.match(path):
            methods += route.methods or ()
    return ", ".join(methods) or "GET"  # The routes outside /v1 take only GET.


def _add_error_handlers(app: FastAPI) -> None:
    """Gives every error the form {"detail": "the reason"}."""

    @app.exception_handler(Refusal)
    async def refused(_: Request, refusal: Refusal) -> Response:
        return _problem(refusal.status, str(refusal))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        known = ClustersQuery.model_fields  # This is the only query that refuses an unknown name.
        return _problem(422, describe_faults(error.errors(), known))

    @app.exception_handler(405)
    async def wrong_method(request: Request, _: Exception) -> Response:
        allowed = _allowed_methods(request.scope["path"])
        return JSONResponse({"detail": f"the method must be one of {allowed}"}, 405, {"Allow": allowed})

    @app.exception_handler(sqlite3.OperationalError)
    async def database_failed(_: Request, error: sqlite3.OperationalError) -> Response:
        return _problem(507, f"the server's database cannot be used: {error}")


def create(service: Service, token: bytes, metrics: Metrics) -> FastAPI:
    """The application. FastAPI's own pages of documentation are off, because they load scripts from elsewhere."""
    app = FastAPI(
        title="gpumst",
        version=__version__,
        description=f"Exact minimum spanning forests. This server's limits: {service.settings.limits}.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.add_middleware(Gate, token=token, metrics=metrics)
    app.include_router(router)
    _add_error_handlers(app)

    @app.get("/healthz")
    async def health() -> Health:
        """Whether the service is up."""
        if not service.scheduler.is_alive():
            raise Refusal(503, "the scheduler has stopped")
        return Health(version=__version__)

    @app.get("/metrics", response_class=PlainTextResponse)
    def prometheus_metrics() -> Response:
        """Metrics in Prometheus's text format."""
        return PlainTextResponse(metrics.text(), media_type="text/plain; version=0.0.4")

    for name in _PAGE_FILES:
        route = "/" if name == "index.html" else f"/{name}"
        app.add_route(route, lambda _, name=name: FileResponse(_PAGE / name), include_in_schema=False)  # type: ignore[misc]
    return app
