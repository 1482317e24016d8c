"""The backend's methods and the page's own files over HTTP, on 127.0.0.1."""

import contextlib
import json
import secrets
import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uvicorn
from pydantic import ValidationError, validate_call
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Mount, Route

from elastix_pipeline.errors import InputError, PipelineError

from .backend import Backend
from .cohort import ChangedError, Cohort, folder_key
from .guard import Guard, earlier_tokens
from .thumbnails import thumbnail
from .warnings import silenced

_STATIC = Path(__file__).with_name("static")
_METHODS = ("listing", "state", "decide", "pair", "slice", "readout", "form", "attempt", "settle")
_USUAL_PORTS = range(20_000, 30_000)
"""Below those that the system hands out at random."""

_TYPES = {".js": "text/javascript", ".css": "text/css"}


def serve(cohort: Cohort, port: int | None, ready: Callable[[str], None]) -> None:
    """Until it is interrupted. `ready` is given the page's address, once that answers."""
    sys.setswitchinterval(0.0005)  # or a slice waits 5 ms at each NumPy call while tables are written
    with _listener(port, cohort) as listener, contextlib.closing(Backend(cohort)) as backend, silenced():
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a small answer would wait 40 ms
        token = secrets.token_hex(16)
        config = uvicorn.Config(
            application(backend, token, earlier_tokens(cohort.folder.store, token)),
            log_level="error",
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        ready(f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}")
        uvicorn.Server(config).run([listener])


def _listener(port: int | None, cohort: Cohort) -> socket.socket:
    """A browser keeps unsaved changes by port, so a run's page comes back at the same one if it can."""
    if port is None:
        usual = _USUAL_PORTS[int(folder_key(cohort.folder), 16) % len(_USUAL_PORTS)]
        with contextlib.suppress(OSError):
            return socket.create_server(("127.0.0.1", usual))
    try:
        return socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}. Choose another --port, or leave it out.") from None


def application(backend: Backend, token: str, earlier: list[str]) -> Starlette:
    page = (_STATIC / "index.html").read_text("utf-8").replace("{token}", token)
    routes = [_file(path) for path in _STATIC.iterdir() if path.suffix in _TYPES]
    routes += [_call(getattr(backend, name)) for name in _METHODS]

    def small_picture(request: Request) -> Response:
        style: Any = "edges" if request.query_params.get("style") == "edges" else "overlay"
        return Response(
            thumbnail(backend.cohort.now(), request.path_params["ref"], style), media_type="image/jpeg"
        )

    routes.append(Route("/thumbnail/{ref}", small_picture))
    return Starlette(
        routes=[Route("/", lambda _: HTMLResponse(page)), Mount(f"/{token}", routes=routes)],
        middleware=[Middleware(Guard, token, earlier), Middleware(GZipMiddleware, compresslevel=2)],
        exception_handlers=dict.fromkeys((PipelineError, OSError, ValueError, MemoryError), _refused),
    )


def _file(path: Path) -> Route:
    content = path.read_bytes()
    return Route(f"/{path.name}", lambda _: Response(content, media_type=_TYPES[path.suffix]))


def _call(method: Callable[..., Any]) -> Route:
    """The method's arguments are posted as JSON, and are checked against its annotations."""
    checked = validate_call(method)

    async def endpoint(request: Request) -> Response:
        if not isinstance(arguments := await request.json(), dict):
            raise InputError("expected the arguments by name.")
        return _json(await run_in_threadpool(lambda: checked(**arguments)))

    return Route(f"/{method.__name__}", endpoint, methods=["POST"])


def _json(answer: Any, status: int = 200) -> Response:
    return Response(json.dumps(answer, separators=(",", ":")), status, media_type="application/json")


def _refused(request: Request, error: Exception) -> Response:
    problem = str(error) or "out of memory."
    if isinstance(error, OSError):
        problem = f"{error.filename}: {error.strerror}. Check its permissions and the free space."
    elif isinstance(error, ValidationError):
        problem = "{loc}: {msg}".format(**error.errors()[0])
    return _json({"problem": problem}, 409 if isinstance(error, ChangedError) else 400)
