"""Keeping cases.csv and the run's other tables in step with review.csv, while the page is served."""

import contextlib
import json
import threading

from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.decisions import Ledger, refresh_tables
from elastix_pipeline.formats.files import signature

_LOOK_EVERY_SECONDS = 0.3


class TableFollower:
    """It works apart from the keystroke, since a large cohort's tables take a while to write."""

    def __init__(self, folder: RunFolder) -> None:
        self.problem = ""
        self.lock = threading.Lock()
        """While another part of the server holds this, the tables wait and the folder stays free."""
        self._folder = folder
        self._ledger = Ledger(folder)
        self._followed = None if self._may_lag() else signature(self._ledger.path)
        self._closing = threading.Event()
        self._refresh()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _may_lag(self) -> bool:
        """A run that nobody has decided on is not written to just for being looked at."""
        with contextlib.suppress(OSError, ValueError):
            summary = json.loads((self._folder.path / "summary.json").read_bytes())
            if summary.get("accepted") or summary.get("rejected"):
                return True
        return self._ledger.path.exists()

    def _follow(self) -> None:
        while not self._closing.wait(_LOOK_EVERY_SECONDS):
            self._refresh()
        self._refresh()

    def _refresh(self) -> None:
        now = signature(self._ledger.path)
        if now == self._followed:
            return
        try:
            with self.lock:
                if not refresh_tables(self._folder):
                    return
            self.problem = ""
        except (InputError, OSError) as error:
            self.problem = f"cases.csv may lack the latest decisions: {error}"
        self._followed = now
