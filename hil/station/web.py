"""The routes of the operator's page. The station holds all state, so a page can come and go."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from importlib.resources import files
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from hil.base.text import printable
from hil.errors import HilError, InputError
from hil.reporting.production import certificate_page, history_page, statistics_page
from hil.results.store import Selection
from hil.station.guard import MOST_BODY_BYTES, read_body
from hil.station.shift import ShiftFigures
from hil.station.station import Station

_FILES = {
    "/": ("index.html", "text/html"),
    "/station.css": ("station.css", "text/css"),
    "/station.js": ("station.js", "text/javascript"),
}


class _Stop(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    socket: str


class _Scan(_Stop):
    serial: str
    operator: str = ""


class _Answer(_Stop):
    question: str
    yes: bool | None = None
    value: str | float | None = None


Body = TypeVar("Body", bound=_Stop)


def make_app(station: Station, figures: ShiftFigures, operator: str) -> Starlette:
    store, is_simulated = station.store, station.spec.is_marked_simulated

    async def state(_: Request) -> Response:
        return JSONResponse(
            {
                "station": printable(station.name),
                "rig": station.spec.name,
                "simulated": is_simulated,
                "tiles": _printable(await run_in_threadpool(station.snapshot)),
                "shift": figures.latest,
                "database": _printable(figures.database),
            }
        )

    async def scan(request: Request) -> Response:
        asked = await _read(request, _Scan)
        name = asked.operator.strip() or operator
        attempt = await run_in_threadpool(station.scan, asked.socket, asked.serial, name)
        lookup = BackgroundTask(station.warn_of_retest, attempt)
        return JSONResponse({"id": attempt.id, "serial": attempt.serial}, 202, background=lookup)

    async def answer(request: Request) -> Response:
        asked = await _read(request, _Answer)
        if (asked.yes is None) == (asked.value is None):
            raise InputError("give either `yes` or `value`")
        given = str(asked.value) if asked.yes is None else asked.yes
        await run_in_threadpool(station.answer, asked.socket, asked.question, given)
        return JSONResponse({})

    async def stop(request: Request) -> Response:
        await run_in_threadpool(station.stop, (await _read(request, _Stop)).socket)
        return JSONResponse({})

    def history(request: Request) -> Response:
        serial = printable(request.query_params.get("serial", "").strip())
        results = store.history(serial)
        if store.trouble and not results:
            raise HTTPException(503, store.trouble)
        return HTMLResponse(history_page(serial, results, links=True))

    def certificate(request: Request) -> Response:
        if (result := store.get(printable(request.path_params["id"]))) is None:
            raise HTTPException(404, "There is no such result.")
        return HTMLResponse(certificate_page(result, links=True))

    def statistics(request: Request) -> Response:
        asked = {key: printable(text) for key, text in request.query_params.items() if text}
        selection = Selection(asked.get("model"), asked.get("station"), simulated=is_simulated)
        days = {key: _day(asked[key], key) for key in ("since", "until") if key in asked}
        selection = replace(selection, since=days.get("since"), until=days.get("until"))
        return HTMLResponse(statistics_page(store.statistics(selection), links=True))

    routes = [
        *(Route(path, _file(*file)) for path, file in _FILES.items()),
        Route("/api/state", state),
        Route("/api/scan", scan, methods=["POST"]),
        Route("/api/answer", answer, methods=["POST"]),
        Route("/api/stop", stop, methods=["POST"]),
        Route("/units", history),
        Route("/certificates/{id}", certificate),
        Route("/statistics", statistics),
    ]
    return Starlette(routes=routes, exception_handlers={HilError: _refuse})


def _file(name: str, kind: str) -> Callable[[Request], Awaitable[Response]]:
    content = (files("hil.station.page") / name).read_bytes()

    async def respond(_: Request) -> Response:
        return Response(content, media_type=kind)

    return respond


async def _read(request: Request, kind: type[Body]) -> Body:
    # No form can send this type, and no other site's script may.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "send application/json")
    if (body := await read_body(request)) is None:
        raise HTTPException(413, f"the request is larger than {MOST_BODY_BYTES} bytes")
    try:
        return kind.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(": ".join([*map(str, first["loc"]), first["msg"]])) from None


def _day(text: str, key: str) -> datetime:
    """Parse a date. For `until` it returns the end of that day."""
    try:
        day = date.fromisoformat(text) + timedelta(days=key == "until")
        return datetime.combine(day, time()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{key}: expected a date such as 2027-03-31") from None


def _printable(data: object) -> object:
    if isinstance(data, dict):
        return {key: _printable(value) for key, value in data.items()}
    if isinstance(data, list):
        return [*map(_printable, data)]
    return printable(data) if isinstance(data, str) else data


async def _refuse(_: Request, error: Exception) -> Response:
    return PlainTextResponse(printable(str(error)), 400 if isinstance(error, InputError) else 503)
