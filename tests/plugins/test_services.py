"""Openverse and Freesound, against a local server that behaves as their documentation says."""

import io
import json
import shlex
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid.testing import checks
from unbraid_services import FreesoundProvider, OpenverseProvider

KEY = "s3cret-key"
LICENCE = "https://creativecommons.org/licenses/by/4.0/"
SERVICES = ["openverse", "freesound"]


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        url = urlsplit(self.path)
        query, name = dict(parse_qsl(url.query)), url.path.strip("/")
        self.server.requests.append((name, query, self.headers.get("Authorization")))
        if faults := self.server.faults.get(name):
            faults.pop(0)(self)
        elif name in SERVICES:
            getattr(self, name)(query, int(query["page"]), int(query["page_size"]))
        else:
            sound = beeps(1) if name.startswith("beep") else hiss(1, seed=5)
            soundfile.write(file := io.BytesIO(), sound.T, RATE, format="OGG")
            self.reply(200, file.getvalue())

    def reply(self, status, body=b"", **headers):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for key, value in ({"Content_Length": len(data)} | headers).items():
            self.send_header(key.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(data)

    def ids(self, words, page, size):
        count = self.server.counts.get(words, 0)
        return [f"{words}{n}" for n in range(count)][(page - 1) * size : page * size], count

    def openverse(self, query, page, size):
        if size > 20 or page * size > 240:
            return self.reply(401)
        ids, count = self.ids(query["q"], page, size)
        about = {"creator": "author-a", "license": "by", "license_url": LICENCE, "duration": 1000}
        results = [about | {"id": id, "title": id, "url": f"{self.server.url}/{id}"} for id in ids]
        return self.reply(200, {"page_count": -(-count // size), "results": results})

    def freesound(self, query, page, size):
        if self.headers.get("Authorization") != f"Token {KEY}":
            return self.reply(401, {"detail": f"Invalid {self.headers.get('Authorization')}"})
        ids, count = self.ids(query["query"], page, size)
        if page > 1 and not ids:
            return self.reply(404)
        about = {"username": "author-a", "license": LICENCE, "duration": 1.0}
        results = [
            about
            | {"id": id, "name": id, "previews": {"preview-hq-ogg": f"{self.server.url}/{id}"}}
            for id in ids
        ]
        following = f"{self.server.url}/elsewhere" if count else None
        return self.reply(200, {"next": following, "results": [None, *results]})


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("FREESOUND_API_KEY", KEY)
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.requests, server.faults, server.counts = [], {}, {"beep": 2, "rain": 2, "many": 300}
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def options(server, service, **more):
    values = {"url": f"{server.url}/{service}/", "pause_seconds": 0, "retries": 1} | more
    return {"service": service, "settings": {f"{service}.{k}": v for k, v in values.items()}}


def separate(server, service="openverse", **more):
    given = {"keywords": ["beep", "rain"], **options(server, service, **more)}
    return unbraid.separate(beeps() + hiss(), sample_rate=RATE, preset="keywords", **given)


def status(code, body=b"", **headers):
    return lambda handler: handler.reply(code, body, **headers)


def stall(_):
    time.sleep(0.5)


def drip(handler):
    handler.reply(200, Content_Length=1000)
    for _ in range(40):
        handler.wfile.write(b" ")
        time.sleep(0.02)


@pytest.mark.usefixtures("sounds")
@pytest.mark.parametrize("service", SERVICES)
def test_a_run_downloads_once_credits_its_clips_and_keeps_the_key(server, service, cli):
    command = (
        f"separate yard.wav -p keywords --keyword beep --keyword rain --service {service} "
        f"--set {service}.url={server.url}/{service}/ --report --overwrite"
    )
    result = cli(command)
    assert snr(beeps()[0], soundfile.read("separated/yard/beep.wav")[0]) > 10
    credits = Path("separated/yard/credits.txt").read_text()
    assert credits.count("author-a") == credits.count(LICENCE) == 4
    assert {name for name, _, key in server.requests if key} == {service} - {"openverse"}
    assert "yard" not in repr(server.requests)
    files = [path.read_bytes() for path in Path().rglob("*") if path.is_file()]
    assert not any(KEY.encode() in data for data in [*files, (result.out + result.err).encode()])
    server.requests.clear()
    assert (cli(command).code, server.requests) == (0, [])


@pytest.mark.usefixtures("sounds")
def test_a_keyword_with_nowhere_to_search_gets_a_command_that_works(server, cli):
    refused = cli("separate -p keywords --keyword", "the beep=beep", "--", "yard.wav")
    assert (refused.code, server.requests) == (1, [])
    program, command, *arguments = shlex.split(refused.err.split("`")[1])
    ran = cli(f"{command} --set openverse.url={server.url}/openverse/", *arguments)
    assert (program, ran.code) == ("unbraid", 0)
    assert Path("separated/yard/the beep.wav").exists()


@pytest.mark.parametrize("provider", [OpenverseProvider, FreesoundProvider])
def test_it_conforms(server, provider):
    for check in checks(provider, {"url": f"{server.url}/{provider.name}/"}, keyword="beep"):
        check()


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ('dog-bark -"far"', "dog bark far"),
        ("कुत्ता +भौंकना", "कुत्ता भौंकना"),
        ("cafe\u0301", "café"),
        ("می\u200cغرد", "می\u200cغرد"),
    ],
)
def test_a_keyword_is_sent_as_plain_words(server, typed, sent):
    unbraid.search(typed, **options(server, "freesound"))
    assert server.requests[0][1]["query"] == sent


def test_openverse_is_asked_for_short_clips_unless_longer_ones_are_allowed(server):
    for seconds in (10, 30, 31):
        unbraid.search(f"beep {seconds}", **options(server, "openverse", longest_seconds=seconds))
    assert [query.get("length") for _, query, _ in server.requests] == [
        "shortest",
        "shortest",
        None,
    ]


@pytest.mark.parametrize(("service", "page_size"), [("openverse", 20), ("freesound", 50)])
@pytest.mark.parametrize("code", [429, 503])
def test_a_fault_on_a_later_page_keeps_the_results_so_far(server, service, page_size, code):
    given = options(server, service)
    first_page = unbraid.search("many", limit=page_size, **given)  # It is now in the cache.
    server.faults[service] = [status(code)] * 2
    with pytest.warns(unbraid.UnbraidWarning, match=f"HTTP {code}.*the first {page_size} results"):
        assert unbraid.search("many", limit=99, **given) == first_page
    assert len(unbraid.search("many", limit=99, **given)) == 99


@pytest.mark.parametrize("service", SERVICES)
def test_by_default_the_retries_outlast_a_limit_by_the_minute(server, service, monkeypatch):
    monkeypatch.setattr(time, "sleep", (pauses := []).append)
    server.faults[service] = [status(429, {"detail": "Throttled."})] * 3
    settings = {f"{service}.url": f"{server.url}/{service}/"}
    assert len(unbraid.search("beep", service=service, settings=settings)) == 2
    assert 60 < sum(pauses) < 90


def test_saved_stems_have_their_credits(server):
    separate(server).save("stems")
    assert "openverse:rain1" in Path("stems/credits.txt").read_text()


@pytest.mark.parametrize(("service", "deepest"), [("openverse", 240), ("freesound", 250)])
def test_paging_goes_only_as_far_as_is_wanted_and_allowed(server, service, deepest):
    def search(words, limit):
        return unbraid.search(words, limit=limit, **options(server, service))

    assert len(search("many", 20)) == 20
    assert len(server.requests) == 1
    assert len({match.id for match in search("many", 999)}) == deepest
    assert [match.seconds for match in search("beep", 999)] == [1, 1]
    assert search("nothing", 999) == []
    assert {name for name, *_ in server.requests} == {service}


@pytest.mark.parametrize("fault", [status(429), status(503), stall, status(200, Content_Length=9)])
def test_a_passing_fault_is_retried(server, fault):
    server.faults["freesound"] = [fault]
    assert len(unbraid.search("beep", **options(server, "freesound", timeout_seconds=0.3))) == 2


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (status(429), "limit on requests"),
        (status(429, Retry_After=3600), "limit on requests"),
        (status(500), "HTTP 500"),
        (status(401), "without a key"),
        (status(200, b"<html>"), "not return a list of sounds"),
        (status(200, {"results": 3}), "not return a list of sounds"),
        (stall, "over 0.2 s"),
        (drip, "over 0.2 s"),
    ],
)
def test_a_search_that_fails(server, fault, cause):
    server.faults["openverse"] = [fault] * 2
    with pytest.raises(unbraid.UnbraidError, match=f"search of Openverse.*{cause}"):
        unbraid.search("beep", **options(server, "openverse", timeout_seconds=0.2))


@pytest.mark.parametrize("key", ["", "wrong-key", "two\nlines"])
def test_a_missing_or_wrong_key_is_named_but_not_shown(server, monkeypatch, key):
    monkeypatch.setenv("FREESOUND_API_KEY", key)
    with pytest.raises(unbraid.UnbraidError, match="FREESOUND_API_KEY") as caught:
        separate(server, "freesound")
    assert not any(part in str(caught.value) for part in key.split())


def test_the_key_does_not_follow_a_redirect(server):
    server.faults["freesound"] = [status(302, Location="/moved")]
    server.faults["moved"] = [status(200, {"results": []})]
    unbraid.search("beep", **options(server, "freesound"))
    assert server.requests[1] == ("moved", {}, None)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (status(404), "HTTP 404"),
        (status(200, b"OggS", Content_Length=999), "cut short"),
        (status(200, Content_Length=10**9), "larger than"),
        (status(200, bytes(200_000), Content_Length="unknown"), "larger than"),
        (status(200, b"<html>"), "not audio"),
    ],
)
def test_a_bad_download_is_skipped_and_not_cached(server, fault, cause):
    server.faults["beep0"] = [fault] * 2
    with pytest.warns(unbraid.UnbraidWarning, match=f"openverse:beep0.*{cause}"):
        assert list(separate(server, max_megabytes=0.1).clip_shares["beep"]) == ["openverse:beep1"]
    server.faults.clear()
    assert len(separate(server).clip_shares["beep"]) == 2


@pytest.mark.usefixtures("sounds")
def test_a_reply_cannot_point_at_a_local_file(server):
    item = {"id": "x", "url": Path("yard.wav").resolve().as_uri()}
    server.faults["openverse"] = [status(200, {"results": [item]})]
    with pytest.raises(unbraid.UnbraidError, match="address that cannot be used"):
        separate(server)
