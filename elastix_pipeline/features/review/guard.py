"""Who may ask: only a page on this machine that knows the token."""

import contextlib
import hashlib
import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from elastix_pipeline.core.store import Store

_RESTARTS_OUTLIVED = 3
"""How many starts of the server an open page can outlive, and still hand in its unsaved changes."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data: blob:; base-uri 'self'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """The page is at `/?token=TOKEN`, and all else is under `/TOKEN/`. A cookie would reach other ports."""

    def __init__(self, app: ASGIApp, token: str, earlier: list[str]) -> None:
        """A page whose token has one of the `earlier` hashes may hand in its unsaved changes, and no more."""
        self._app = app
        self._token = token
        self._earlier = earlier

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        given, _, method = scope["path"][1:].partition("/")
        if method == "decide" and _hashed(given) in self._earlier:
            scope = {**scope, "path": f"/{self._token}/decide"}
        refusal = self._refusal(Request(scope))
        await (PlainTextResponse(refusal, 403) if refusal else self._app)(scope, receive, with_headers)

    def _refusal(self, request: Request) -> str:
        host, path = request.headers.get("host", ""), request.scope["path"]
        # Any port will do, since the near end of an SSH tunnel may have another.
        if not re.fullmatch(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", host):
            return "This page is served only as 127.0.0.1 or localhost."
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "Another site may not ask."
        given = request.query_params.get("token", "") if path == "/" else path[1:].partition("/")[0]
        if not secrets.compare_digest(ascii(given), ascii(self._token)):
            return "Open the whole address that 'elastix-pipeline review' printed, with its token."
        return ""


def earlier_tokens(store: Store, token: str) -> list[str]:
    """Return the hashes of the tokens that the run was last served with, and store this one's with them."""
    earlier: list[str] = store.get("review-tokens") or []
    with contextlib.suppress(OSError):  # a run may be reviewed where it cannot be written
        store.put("review-tokens", [_hashed(token), *earlier][:_RESTARTS_OUTLIVED])
    return earlier


def _hashed(token: str) -> str:
    return hashlib.sha256(ascii(token).encode()).hexdigest()
