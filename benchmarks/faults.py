"""Kill the service and cut it off from S3 at random, and compare its archive with a calm run's.

    python -m benchmarks.faults [--faults 50] [--seed 1]

`heliosat serve` polls a folder into which simulated slots drop out of order, while backfills work
through older days. It reaches SeaweedFS through a proxy, which counts its writes, so that every
fault falls on one: just before the store has it, or before the writer hears that it has.
"""

import argparse
import os
import random
import socket
import socketserver
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from heliosat_core.archive.archive import Archive
from tests import archives, service
from tests.servers import free_ports, seaweedfs, wait_until

LOOPBACK_ONLY = {
    "AWS_ACCESS_KEY_ID": "test-key",
    "AWS_SECRET_ACCESS_KEY": "test-secret",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
# Dealt in this proportion. The service takes longest to come back.
KINDS = ["run killed", "outage"] * 9 + ["run killed"] * 5 + ["service killed", "Prefect killed"]
FAULTS_PER_DAY = 5  # of backfill, so that there is always some left to do
MOST_WRITES_BETWEEN = 24


class Proxy(socketserver.ThreadingTCPServer):
    """Passes TCP on to the store, except in an outage, and springs a trap on a chosen write."""

    daemon_threads = True

    def __init__(self, endpoint: str) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.upstream = "127.0.0.1", urlsplit(endpoint).port
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.down_until = 0.0
        self._lock = threading.Lock()
        self._trap: tuple[int, bool, Callable[[int], None]] | None = None
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def arm(self, writes: int, after_store: bool, action: Callable[[int], None]) -> None:
        """`action` is given the writer's port."""
        with self._lock:
            self._trap = writes, after_store, action

    def count_write(self) -> tuple[bool, Callable[[int], None]] | None:
        with self._lock:
            # A write in an outage gets no reply, and would take the trap with it.
            if self._trap is None or time.monotonic() < self.down_until:
                return None
            writes, after_store, action = self._trap
            self._trap = (writes - 1, after_store, action) if writes > 1 else None
            return None if self._trap else (after_store, action)


class _Relay(socketserver.BaseRequestHandler):
    server: Proxy

    def handle(self) -> None:
        self.on_reply: Callable[[int], None] | None = None
        with suppress(OSError), socket.create_connection(self.server.upstream) as store:
            for end in (store, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._pump, args=(store, self.request), daemon=True).start()
            self._pump(self.request, store)

    def _pump(self, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(2**16):
                if source is self.request:
                    self._see_request(data)
                elif self.on_reply and not data.startswith(b"HTTP/1.1 100"):
                    action, self.on_reply = self.on_reply, None
                    action(self.client_address[1])
                if time.monotonic() < self.server.down_until:
                    break
                target.sendall(data)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def _see_request(self, data: bytes) -> None:
        if data.startswith((b"PUT /", b"DELETE /")) and (trap := self.server.count_write()):
            after_store, action = trap
            if after_store:
                self.on_reply = action
            else:
                action(self.client_address[1])


class Trial:
    def __init__(self, folder: Path, endpoint: str, url: str, faults: int, seed: int) -> None:
        self.folder, self.url, self.random = folder, url, random.Random(seed)
        self.proxy, (self.port,) = Proxy(endpoint), free_ports(1)
        self.running = ExitStack()
        self.last_old_day = -(-faults // FAULTS_PER_DAY) + 1
        self.old_days = list(range(1, self.last_old_day + 1))
        self.random.shuffle(self.old_days)
        live_days = self.last_old_day + 1, self.last_old_day + 2
        files = service.simulate(folder / "live", *live_days, count=faults // 2 + 2)
        self.live = sorted(files, key=lambda f: files.index(f) + self.random.uniform(0, 8))
        self.backfill: str | None = None
        (folder / "in").mkdir()
        limits = {"poll_seconds": 8, "close_minutes": 1, "attempts": 100, "prefect_port": self.port}
        content = service.settings_for(folder / "in", url, service=limits, http={"enabled": False})
        service.write_settings(folder, content)

    def start(self) -> None:
        self.running.close()
        self.service = self.running.enter_context(
            service.serving(self.folder, self.port, AWS_ENDPOINT_URL=self.proxy.url)
        )

    def feed(self, old_day: bool) -> None:
        """A live slot, perhaps an old day, and a backfill unless one is under way."""
        if self.live:
            file = self.live.pop(0)
            file.rename(self.folder / "in" / file.name)
        if old_day and self.old_days:
            for file in service.simulate(self.folder / "old", self.old_days.pop()):
                file.rename(self.folder / "in" / file.name)
        self.keep_backfilling()

    def keep_backfilling(self) -> str:
        under_way = "SCHEDULED", "PENDING", "RUNNING"
        if not self.backfill or self.service.state(self.backfill)["type"] not in under_way:
            last = f"2024-03-{self.last_old_day:02}"
            self.backfill = self.service.trigger("backfill", first_day="2024-03-01", last_day=last)
        return self.backfill

    def strike(self, kind: str) -> None:
        struck, talking = threading.Event(), threading.Lock()

        def action(writer_port: int) -> None:
            if kind == "outage":
                self.proxy.down_until = time.monotonic() + self.random.uniform(0.5, 8)
            elif kind == "service killed":
                with talking:  # or we would wait for an answer from a service that only we restart
                    self.service.process.kill()
                    struck.set()
            elif not self._kill_owner(writer_port if kind == "run killed" else self.port):
                self.proxy.arm(1, False, action)  # it had ended by itself, so this does not count
                return
            struck.set()

        writes = self.random.randint(1, MOST_WRITES_BETWEEN)
        self.proxy.arm(writes, self.random.random() < 0.5, action)
        deadline = time.monotonic() + service.PATIENCE
        while not struck.wait(2):
            assert time.monotonic() < deadline, "the service has stopped writing"
            with talking:
                if not struck.is_set():
                    self.keep_backfilling()
        if kind == "service killed":
            wait_until(self._port_is_free, service.PATIENCE, "the end of the service's children")
            self.start()

    def finish(self) -> None:
        """Let the service catch up, by its own deployments alone."""
        time.sleep(max(0, self.proxy.down_until - time.monotonic()))
        while self.live or self.old_days:
            self.feed(old_day=True)
        self.service.outcome(self.keep_backfilling())  # it may have begun before the last day came
        self.service.outcome(self.keep_backfilling())
        for flow in ("poll", "close-days"):
            state = self.service.outcome(self.service.trigger(flow))
            assert state["type"] == "COMPLETED", f"{flow}: {state['message']}"
        self.service.process.terminate()
        self.service.process.wait(service.PATIENCE)

    def _kill_owner(self, port: int) -> bool:
        """Among the service's own children."""
        for child in self.service.family():
            with suppress(psutil.Error):
                if any(link.laddr.port == port for link in child.net_connections("tcp")):
                    child.kill()
                    return True
        return False

    def _port_is_free(self) -> bool:
        socket.create_server(("127.0.0.1", self.port)).close()
        return True


def run(folder: Path, endpoint: str, url: str, faults: int, seed: int) -> list[str]:
    """The objects in which the disturbed archive differs from the undisturbed one."""
    trial, dealt = Trial(folder, endpoint, url, faults, seed), Counter[str]()
    kinds = (KINDS * faults)[:faults]
    trial.random.shuffle(kinds)
    with trial.running, trial.proxy:
        trial.start()
        for number, kind in enumerate(kinds):
            trial.feed(old_day=number % FAULTS_PER_DAY == 0)
            trial.strike(kind)
            dealt[kind] += 1
            print(f"Fault {number + 1}: {kind}", file=sys.stderr)
        trial.finish()
        trial.proxy.shutdown()
    calm = archives.build(folder / "in", folder / "calm", processing={"window_days": 3})
    different = service.differences(calm, Archive.open(url))
    print(", ".join(f"{count} × {kind}" for kind, count in dealt.most_common()))
    print(f"{len(different)} of {len(calm.store.entries(''))} objects differ", *different, sep="\n")
    return different


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--faults", type=int, default=50, choices=range(1, 81), metavar="1..80")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="work in this new folder, and leave it there")
    args = parser.parse_args()
    os.environ.update(LOOPBACK_ONLY)
    with tempfile.TemporaryDirectory() as name:
        folder = (args.keep or Path(name)).absolute()
        (folder / "s3").mkdir(parents=True)
        with seaweedfs(folder / "s3") as endpoint:
            os.environ["AWS_ENDPOINT_URL"] = endpoint
            return int(bool(run(folder, endpoint, "s3://test/faults", args.faults, args.seed)))


if __name__ == "__main__":
    sys.exit(main())
