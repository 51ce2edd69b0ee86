import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from click.testing import CliRunner

import workbench as wb
from workbench.cli import main
from workbench.files import catalogue

BODY = "".join(f"{k / 7} 1:1 2:2 3:3 4:4 5:5 6:{k}.125\n" for k in range(3107)).encode()
ANSWERS = {
    "whole": (200, len(BODY), BODY),
    "repeated-length": (200, f"{len(BODY)}, {len(BODY)}", BODY),
    "cut-with-a-repeated-length": (200, f"{len(BODY)}, {len(BODY)}", BODY[:-3]),
    "no-number": (200, "many", BODY),
    "cut": (200, len(BODY), BODY[:5000]),
    "cut-in-the-last-number": (200, None, BODY[:-3]),
    "other-data": (200, None, BODY + BODY),
    "login-page": (200, None, b"<html>Sign in</html>\n"),
    "gone": (404, 0, b""),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, length, body = ANSWERS[self.path.split("/")[1]]
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", length)
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    monkeypatch.setenv("WORKBENCH_DATA", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(catalogue, "user_cache_path", lambda _: tmp_path / "cache")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        command = ["fetch", "space_ga", "--source"]
        yield lambda kind: CliRunner().invoke(
            main, [*command, f"http://127.0.0.1:{server.server_port}/{kind}"]
        )
        server.shutdown()


@pytest.mark.parametrize("kind", list(ANSWERS)[:2])
def test_a_download_loads_by_name_and_is_not_repeated(fetch, kind):
    with pytest.raises(wb.MissingData, match="workbench fetch space_ga"):
        wb.load_dataset("space_ga")
    assert wb.paper_dataset("space_ga").stands_in_for == "space_ga"
    assert fetch(kind).exit_code == fetch("gone").exit_code == 0
    assert wb.paper_dataset("space_ga").features[-1, -1] == 3106.125


@pytest.mark.parametrize("kind", list(ANSWERS)[2:])
def test_a_bad_download_leaves_nothing(fetch, kind, tmp_path):
    result = fetch(kind)
    assert result.exit_code == 2 and "nothing was kept" in result.output
    assert not list(tmp_path.iterdir())
