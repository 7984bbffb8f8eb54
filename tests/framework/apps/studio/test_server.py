import http.client
import json
import socket
import sys
import threading
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from tests.framework.apps.studio.support import running
from tests.support import RATE, hiss
from unbraid import Refiner
from unbraid._apps.project.document import Project
from unbraid._apps.studio.overview import Overview
from unbraid._apps.studio.session import Session
from unbraid._apps.studio.spectrogram import COLUMNS, KNEE_HZ, ROWS, tile
from unbraid._audio.pcm import Format
from unbraid._audio.signals import Track

pytestmark = pytest.mark.usefixtures("sounds")

BOX = {"kind": "box", "source": "sound", "start": 0.5, "end": 1, "high": 600}


@pytest.fixture
def ask():
    with running("yard.wav", ["sounds"]) as url:
        place = urlsplit(url)

        def ask(path, body=None, *, root=place.path, **headers):
            connection = http.client.HTTPConnection(place.netloc)
            named = {key.replace("_", "-"): value for key, value in headers.items()}
            connection.request("GET" if body is None else "POST", root + path, body, named)
            reply = connection.getresponse()
            status, data = reply.status, reply.read()
            connection.close()
            return json.loads(data) if data.startswith(b'{"') and status == 200 else status

        yield ask


def test_a_request_needs_the_token_this_host_and_no_other_origin(ask):
    assert ask("") == ask("main.js") == 200
    for root in ("/", "/wrong/", "/%FF/"):
        assert ask("", root=root) == ask("api/start", root=root) == 403
    for headers in (
        {"Host": "example.com"},
        {"Host": "localhost.example.com:80"},
        {"Origin": "null"},
    ):
        assert ask("api/start", **headers) == 403
    assert ask("api/resume", b"", Origin="http://127.0.0.1:1") == 403


def test_only_what_the_user_opened_or_searched_for_is_served(ask):
    assert ask("../routes.py") == ask("%2e%2e/routes.py") == 404
    assert "No search has found" in ask("api/clip?id=rain/0.wav")["error"]
    assert "rain/0.wav" in [match["id"] for match in ask("api/search?words=rain")["value"]]
    assert ask("api/clip?id=rain/0.wav") == 200
    assert "error" in ask("api/clip?id=../yard.wav")
    assert "no project with the key" in ask("api/discard?key=..", b"")["error"]


def test_an_upload_over_the_limit_is_refused_before_it_is_read(ask):
    assert ask("api/open?name=x", b"", Content_Length=str(10**12)) == 413


def test_a_document_is_checked_and_a_stale_page_cannot_overwrite_it(ask):
    current = ask("api/start")["value"]["work"]

    def update(**changes):
        route = "api/project?key={key}&revision={revision}".format(**current["status"])
        return ask(route, json.dumps(current["project"] | changes))

    outside = [{"name": "a", "examples": [{"file": f"{'0' * 16}-/../../../yard.wav"}]}]
    for changes in (
        {"sources": outside},
        {"preset": "../x.toml"},
        {"gestures": [[BOX | {"end": 0}]]},
    ):
        assert "is not valid" in update(**changes)["error"]
    assert update(gestures=[[BOX]])["value"]["progress"] is not None
    assert update(gestures=[])["value"] is None


def test_a_client_that_knows_only_project_format_1_still_splits(ask):
    current = ask("api/start")["value"]["work"]
    document = {"format": 1, "audio": current["project"]["audio"], "preset": "hpss"}
    route = "api/project?key={key}&revision={revision}".format(**current["status"])
    key = ask(route, json.dumps(document))["value"]["key"]
    assert "has all the sound" in ask(f"api/export?key={key}&kind=mix", b"")["notes"][0]
    assert ask("api/status")["value"]["stems"] == ["harmonic", "percussive"]
    assert "removes nothing" in ask(f"api/export?key={key}&kind=removed", b"")["error"]


def test_labels_are_read_in_each_format_and_faults_name_the_users_file(ask):
    key = ask("api/status")["value"]["key"]

    def read(text, query=""):
        return ask(f"api/labels?key={key}&name=mine.txt{query}", text)

    raven = "Selection\tBegin Time (s)\tEnd Time (s)\tFirst\tSecond\n1\t0.5\t1\tdog\tcat\n"
    assert "'First' or 'Second'" in read(raven)["value"]["question"]
    subtitles = "1\n00:00:00,500 --> 00:00:01,000\ndog\n"
    for reply in (read("0.5\t1\tdog\n"), read(raven, "&column=First"), read(subtitles)):
        (mark,) = reply["value"]["marks"]
        assert (mark["source"], mark["start"], mark["end"]) == ("dog", 0.5, 1)
    assert "mine.txt, line 1, lies at 5 s, and yard.wav lasts 2 s" in read("5\t6\tdog\n")["error"]
    assert "mine.txt" in read("")["error"]


def test_a_newer_stroke_cancels_the_run_and_a_later_one_starts_warm(monkeypatch):
    started, runs, solve = threading.Event(), [], Refiner.solve_in_blocks

    def watched(refiner, *, cancel, **options):
        runs.append((refiner, len(refiner.marks)))
        if not started.is_set():
            started.set()
            assert cancel.wait(30)
        return solve(refiner, cancel=cancel, **options)

    monkeypatch.setattr(Refiner, "solve_in_blocks", watched)
    session = Session()
    session.open_file(Path("yard.wav"), "yard.wav")
    current = session.current()
    for count in (1, 2):
        changed = current.project.model_copy(update={"gestures": [[BOX]] * count})
        current.update(changed, current.status()["revision"])
        started.wait()
    assert len(current.solver.exact().request.marks) == 2
    session.open("")
    assert len({refiner for refiner, _ in runs}) == 1
    assert (runs[0][1], runs[-1][1]) == (1, 2)


@pytest.mark.parametrize("log", [False, True])
def test_a_tile_shows_a_sound_at_its_time_and_frequency(log):
    track, t = Track(Format(RATE, 2), Path()), np.arange(2 * RATE) / RATE
    tone = np.float32(np.sin(2 * np.pi * 3000 * t) * np.exp(-(((t - 1.5) / 0.05) ** 2)))
    track.append(np.stack([tone, -tone]))
    shades = tile(track, 64, 1, log=log, top=1).astype(float) ** 8
    row, column = (np.average(index, weights=shades) for index in np.indices(shades.shape))
    height = np.log1p(3000 / KNEE_HZ) / np.log1p(8000 / KNEE_HZ) if log else 3 / 8
    assert (row, column) == pytest.approx((ROWS * (1 - height), 375 - COLUMNS), abs=1.5)


@pytest.mark.parametrize("length", [3, 3 * 2048])
def test_the_overview_has_the_peak_of_each_stretch_whatever_the_blocks(length):
    overview, audio = Overview(length), hiss(channels=2)[:, :length]
    for block in np.split(audio, [1, 2], axis=1):
        overview.add(block)
    peaks = np.abs(audio).reshape(2, len(overview.peaks), -1).max(axis=(0, 2))
    np.testing.assert_array_equal(overview.peaks, peaks)


def test_a_track_reads_zeros_beyond_its_ends():
    track, audio = Track(Format(RATE, 2), Path()), hiss(0.01, channels=2)
    track.append(audio)
    np.testing.assert_array_equal(track.read(-5, 170), np.pad(audio, ((0, 0), (5, 5))))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("[", "not a project"),
        ('{"format": 4}', "upgrade unbraid"),
        (json.dumps({"audio": "../yard.wav"}), "is not valid"),
        (Project(audio=f"{'0' * 16}-gone.wav").model_dump_json(), "damaged"),
        (" " * 2**27, "unpacks to over"),
    ],
    ids=range(5),
)
def test_a_faulty_project(cli, document, cause):
    with zipfile.ZipFile("x.unbraid", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("project.json", document)
    assert cause in cli("separate x.unbraid").err


def test_the_command_names_a_busy_port_a_bad_file_and_a_missing_extra(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in cli(f"studio --no-browser --port {taken.getsockname()[1]}").err
    assert "Cannot read gone.wav" in cli("studio gone.wav --no-browser --port 0").err
    monkeypatch.delitem(sys.modules, "unbraid._apps.studio.server")
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "unbraid[studio]" in cli("studio").err
