import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from networks import attitudes_for, fetch_us_data
from networks.inputs.datasets import us
from sweep.errors import InputError

MADE_UP = b'{"Ohio": [1, 0, 0, 0, 0], "Utah": [0, 0, 0, 0, 1]}'


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Serves `content` on loopback in place of the survey; the data folder starts empty."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            if server.status:
                self.send_response(server.status)
                self.end_headers()
                self.wfile.write(server.content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.status, server.content = [], 200, MADE_UP
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SWEEP_DATA", str(tmp_path))
        monkeypatch.setattr(us, "HOST", f"http://127.0.0.1:{server.server_port}")
        registry = {us.SURVEY: hashlib.sha256(MADE_UP).hexdigest()}
        monkeypatch.setattr(us, "registry", lambda: registry)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_first_use_downloads_once_from_the_pinned_commit(server, tmp_path):
    assert attitudes_for("UT")["shares"].tolist() == [[0, 0, 0, 0, 1]]
    assert fetch_us_data() == tmp_path
    assert server.asked == [
        "/phononautomata/threshold/6a26b3081628405f49514bd7784dbe285e7154ae"
        "/data/curated/vaccination_attitude_data.json"
    ]


@pytest.mark.parametrize(
    ("status", "reason"), [(404, "answered 404"), (200, "wrong SHA-256"), (None, "no connection")]
)
def test_a_failed_download_says_where_to_put_the_file(server, tmp_path, status, reason):
    server.status, server.content = status, b"<html>Please log in</html>"
    with pytest.raises(InputError, match=reason) as caught:
        fetch_us_data()
    assert str(tmp_path / us.SURVEY) in str(caught.value)
    assert "SWEEP_DATA" in str(caught.value)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_damaged_file_is_named_and_left_alone(server):
    path = fetch_us_data() / us.SURVEY
    path.write_bytes(MADE_UP[:20])
    with pytest.raises(InputError, match=rf"{path.name} is damaged"):
        attitudes_for("Ohio")
    assert path.read_bytes() == MADE_UP[:20]


def test_the_registry_matches_the_real_files(us_data):
    assert len(us.registry()) == 2 * 53 + 1
    assert fetch_us_data().samefile(us_data)
