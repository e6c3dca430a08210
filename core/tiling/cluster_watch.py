"""Noticing that a Dask cluster has gone silent, without ever being blocked by it.

A call of Dask's client waits for ever on a scheduler that is frozen or cut off, so each runs on a thread of its own.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

# A cluster is given up after this long without a sign of life. Higher outlasts a slow start of a worker or a stall
# of the network, and reports a loss later. Dask's workers report every 0.5 to 5 seconds, depending on their number.
SILENCE_SECONDS = 10
# The pause between questions to the scheduler. Lower notices a first worker sooner, and loads the scheduler more.
_ASKING_SECONDS = 0.5


def in_background(call: Callable[[], Any]) -> Future[Any]:
    """Start `call` on a thread that, unlike an executor's, does not keep Python from exiting if it never returns."""
    future: Future[Any] = Future()

    def settle() -> None:
        try:
            future.set_result(call())
        except BaseException as error:  # asyncio's CancelledError is no Exception
            future.set_exception(error)

    threading.Thread(target=settle, name="hyperrestore-dask", daemon=True).start()
    return future


class Watch:
    """Keeps asking a client's scheduler for its workers' heartbeats, until `stop` is called."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._stopped = threading.Event()
        self.reset()
        in_background(self._keep_asking)

    def reset(self) -> None:
        """Count the silence from now."""
        self._answered_at = self._heartbeat_at = time.monotonic()

    def stop(self) -> None:
        """Ask no more."""
        self._stopped.set()

    def problem(self) -> str | None:
        """Return what is wrong, as the end of a sentence about the scheduler, or None while the cluster lives."""
        now = time.monotonic()
        if now - self._heartbeat_at < SILENCE_SECONDS:
            return None
        has_answered_lately = now - self._answered_at < SILENCE_SECONDS / 2
        return "has no workers that answer" if has_answered_lately else "does not answer"

    def _keep_asking(self) -> None:
        latest_heartbeat = None
        while not self._stopped.wait(_ASKING_SECONDS):
            # A question that fails counts as silence.
            with suppress(Exception):
                workers = self._client.scheduler_info()["workers"].values()
                self._answered_at = time.monotonic()
                # These times are by the scheduler's clock, so only a change means anything here.
                heartbeat = max((worker["last_seen"] for worker in workers), default=latest_heartbeat)
                if heartbeat != latest_heartbeat:
                    latest_heartbeat = heartbeat
                    self._heartbeat_at = self._answered_at
