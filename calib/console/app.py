"""The console's addresses."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from contextvars import copy_context
from functools import lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from calib.comparison.compare import compare
from calib.console import views
from calib.console.actions import ACTIONS
from calib.console.forms import REFUSALS, WHOLE_FORM, FormError
from calib.console.station import AIM_FIELDS, LOT_FIELDS, Station
from calib.files.page import render_blocks, style_sheet
from calib.files.sections import Section
from calib.files.session.database import DATABASE
from calib.files.shell import command_line
from calib.measurement.aiming.monitor import with_clipping
from calib.report.sections import read_report
from calib.results import load_session
from calib.runs import rough_time
from calib.watching import Surroundings, Warned, surroundings

_STATIC = Path(__file__).with_name("static")
_NEWS_EVERY_S = 0.5
_STREAM_S = 4.0
"""A browser opens six connections at most. Streams that end and start again leave room for any number of tabs."""
_FILE_POLICY = "sandbox allow-modals; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
"""A session may come from someone else, so none of its files may run a script here."""


def build_app(station: Station) -> Starlette:
    def get(path: str, endpoint: Callable[[Station, Request], Response]) -> Route:
        return Route(path, lambda request: endpoint(station, request))

    def post(path: str, handle: Callable[[FormData], Any]) -> Route:
        async def endpoint(request: Request) -> Response:
            try:
                async with request.form(max_files=2000, max_fields=50) as form:
                    answer = await run_in_threadpool(handle, form)
            except FormError as error:
                return _json({"problems": error.problems}, 422)
            except REFUSALS as error:
                return _json({"problems": {WHOLE_FORM: str(error)}}, 409)
            except ClientDisconnect:
                return Response(status_code=400)
            return _json(answer if isinstance(answer, dict) else {"go": answer})

        return Route(path, endpoint, methods=["POST"])

    return Starlette(
        routes=[
            *(get(path, _bench) for path in ("/", "/bench")),
            get("/aim", lambda station, _: HTMLResponse(views.page("aim", station, fields=AIM_FIELDS))),
            get("/run", _run),
            get("/results", _results),
            get("/results/{name}", _session),
            get("/compare", _comparison),
            get("/files/{name}/{place:path}", _file),
            get("/events", _events),
            get("/frame.jpg", _frame),
            get("/aim.jpg", _aimed),
            get("/shading.jpg", _shading),
            get("/page.css", lambda *_: Response(style_sheet(), media_type="text/css")),
            post("/check", station.check),
            post("/test", station.try_camera),
            post("/demo", station.demo),
            post("/aim", station.aim),
            post("/corners", station.move_corners),
            post("/preview", lambda form: _preview(station, form)),
            post("/run", station.run),
            post("/resume", station.resume),
            post("/lot", station.judge_lot),
            post("/answer", station.answer),
            post("/stop", station.stop),
            get("/console.js", lambda *_: FileResponse(_STATIC / "console.js", media_type="text/javascript")),
            get("/console.css", lambda *_: FileResponse(_STATIC / "console.css", media_type="text/css")),
        ]
    )


def _json(content: object, status: int = 200) -> Response:
    return Response(json.dumps(content), status, media_type="application/json")


def _bench(station: Station, _: Request) -> Response:
    return HTMLResponse(views.page("bench", station))


def _run(station: Station, request: Request) -> Response:
    chosen = request.query_params.get("do")
    job = station.desk.jobs.get("run")
    offers = job is None or (chosen in ACTIONS and not job.is_active)
    values: dict[str, Any] = {"offers": offers, "chosen": chosen if chosen in ACTIONS else "characterise"}
    values |= {"sessions": station.shelf.sessions(), "designs": station.shelf.designs()} if offers else {}
    return HTMLResponse(views.page("run", station, tab=None, **values))


def _preview(station: Station, form: FormData) -> dict[str, str]:
    job, planned = station.prepare(form)
    steps = [step for steps in planned.values() for step in steps]
    prompts = sum(step.prompts for step in steps)
    takes = f"On a real bench this takes about {rough_time(sum(job.planned_s.values()))}" if steps else ""
    return {"command": job.command, "takes": takes and takes + f", with {prompts} prompts" * (prompts > 1) + "."}


def _results(station: Station, _: Request) -> Response:
    shelf = station.shelf
    values = {"sessions": shelf.sessions(), "lots": shelf.lots(), "designs": shelf.designs(specifications=True)}
    return HTMLResponse(views.page("results", station, tab=None, fields=LOT_FIELDS, **values))


def _found(station: Station, name: str) -> Path:
    if (folder := station.shelf.find(name)) is None:
        raise HTTPException(404, "There is no such session in the console's folder.")
    return folder


def _session(station: Station, request: Request) -> Response:
    folder = _found(station, request.path_params["name"])
    shown: dict[str, Any] = {"html": "", "problem": "", "warnings": [], "command": "", "entry": None}
    if (folder / DATABASE).is_file():
        shown |= _attempted(lambda: _report(folder, (folder / DATABASE).stat().st_mtime_ns))
        shown |= {"command": command_line("calib", "report", "--session", folder), "entry": station.shelf.entry(folder)}
    files = station.shelf.files(folder)
    return HTMLResponse(views.page("result", station, tab="results", title=folder.name, files=files, **shown))


@lru_cache(maxsize=4)
def _report(folder: Path, changed_ns: int) -> str:
    """The report, and the checks of the set-up that it leaves out. `changed_ns` renews it."""
    _, blocks, simulated = read_report(folder)
    results = load_session(folder)
    charts = () if results.validation else results.charts.values()
    further = [results.reflectances, *charts, *results.flats.values(), *results.exposures.values()]
    others = Section("Other measurements", [block for result in further if result for block in result.sections()])
    return render_blocks([*blocks, others], simulated=simulated)


def _comparison(station: Station, request: Request) -> Response:
    folders = [_found(station, name) for name in reversed(request.query_params.getlist("session"))]  # Oldest first.

    def render() -> str:
        result = compare(*folders)
        return render_blocks(result.sections(), simulated=result._is_simulated())

    shown = _attempted(render) | {"command": command_line("calib", "compare", *folders), "entry": None}
    return HTMLResponse(views.page("result", station, tab="results", title="Comparison", files={}, **shown))


def _attempted(render: Callable[[], str]) -> dict[str, Any]:
    """The HTML or the problem, with the warnings on the way."""
    warnings: list[str] = []
    context = copy_context()
    listener = Surroundings((lambda event: warnings.append(event.text) if isinstance(event, Warned) else None,))
    context.run(surroundings.set, listener)
    try:
        return {"html": Markup(context.run(render)), "problem": "", "warnings": dict.fromkeys(warnings)}
    except REFUSALS as error:
        return {"html": "", "problem": str(error), "warnings": dict.fromkeys(warnings)}


def _file(station: Station, request: Request) -> Response:
    path = station.shelf.files(_found(station, request.path_params["name"])).get(request.path_params["place"])
    if path is None:
        raise HTTPException(404, "The session has no such file.")
    is_shown = path.suffix in (".html", ".png") and "download" not in request.query_params
    return FileResponse(
        path,
        headers={"Content-Security-Policy": _FILE_POLICY},
        filename=path.name,
        content_disposition_type="inline" if is_shown else "attachment",
    )


def _events(station: Station, request: Request) -> Response:
    name = request.query_params.get("page", "")

    async def stream() -> AsyncIterator[str]:
        yield "retry: 50\n\n"
        sent: dict[str, Any] = {}
        ends_s = time.monotonic() + _STREAM_S
        while time.monotonic() < ends_s and not station.desk.is_closed:
            if name == "aim":
                station.aim_seen_s = time.monotonic()
            news = await run_in_threadpool(views.news, name, station)
            if news != sent:
                changed = {
                    key: html for key, html in news["regions"].items() if sent.get("regions", {}).get(key) != html
                }
                yield f"data: {json.dumps(news | {'regions': changed})}\n\n"
                sent = news
            await asyncio.sleep(_NEWS_EVERY_S)

    return StreamingResponse(stream(), media_type="text/event-stream")


def _frame(station: Station, _: Request) -> Response:
    job = station.desk.jobs.get("run")
    return _jpeg(job.monitor.glimpse.picture() if job else None)


def _aimed(station: Station, _: Request) -> Response:
    view = station.view
    return _jpeg(with_clipping(view.picture, view.clipped_at) if view else None)


def _shading(station: Station, _: Request) -> Response:
    if (view := station.view) is None or view.shading is None:
        return _jpeg(None)
    levels = np.asarray(255 * np.clip(2 * view.shading - 1, 0, 1), dtype=np.uint8)
    return _jpeg(np.asarray(cv2.applyColorMap(cv2.resize(levels, None, fx=8, fy=8), cv2.COLORMAP_VIRIDIS))[..., ::-1])


def _jpeg(picture: NDArray[Any] | None) -> Response:
    if picture is None:
        raise HTTPException(404, "There is no frame yet.")
    return Response(cv2.imencode(".jpg", picture[..., ::-1])[1].tobytes(), media_type="image/jpeg")
