"""What the fixtures ask of Docker, as a stand-in for its API on loopback sees it. No container runs."""

import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from stream_sndp._local.process import LOOPBACK
from tests.tools import ROOT, run

PROGRAM = """
from tests.servers import REDIS_IMAGE, container
with container(REDIS_IMAGE, 6379, 40000, "Ready", {"NAME": "value"}) as address:
    print(address)
"""
CONTAINER = {"Id": "c1", "Config": {"Tty": True}, "State": {"Status": "running"}, "ApiVersion": "1.44"}


def test_a_container_is_published_on_loopback_only_and_removed_afterwards(tmp_path):
    requests = {}

    class Docker(BaseHTTPRequestHandler):
        def answer(self):
            path = urlsplit(self.path).path.removeprefix("/v1.44")
            requests[self.command, path] = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"Ready\n" if path.endswith("/logs") else json.dumps(CONTAINER).encode())

        do_GET = do_POST = do_DELETE = answer

    with ThreadingHTTPServer((LOOPBACK, 0), Docker) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        # Another home, or the developer's own settings could name a real engine.
        only_the_stand_in = {
            "DOCKER_HOST": f"tcp://{LOOPBACK}:{server.server_port}",
            "HOME": tmp_path,
            "DOCKER_CONFIG": tmp_path,
            "DOCKER_CONTEXT": "",
            "no_proxy": LOOPBACK,
            "TESTCONTAINERS_RYUK_DISABLED": "true",
        }
        try:
            printed = run(sys.executable, "-c", PROGRAM, env=only_the_stand_in, cwd=ROOT).stdout
        finally:
            server.shutdown()

    created = json.loads(requests["POST", "/containers/create"])
    assert created["HostConfig"]["PortBindings"] == {"6379/tcp": [{"HostIp": LOOPBACK, "HostPort": "40000"}]}
    assert (created["Env"], printed) == (["NAME=value"], f"{LOOPBACK}:40000\n")
    assert {("POST", "/containers/c1/start"), ("DELETE", "/containers/c1")} <= requests.keys()
