import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from mutagen import id3, mp4, wave

import unbraid
from tests.support import ffmpeg, hiss, write_clip
from unbraid_library import index, synonyms
from unbraid_library.embedded import embedded_tags
from unbraid_library.words import term

CLIPS = [
    *("dog-bark/1.wav", "Sea_Waves/a.flac", "baby cries/1.wav", "ChainSaw02.WAV", "bells/1.wav"),
    *(
        "speech/woman talking.wav",
        "speech/men singing.wav",
        "café.wav",
        "ringtone.wav",
        "狗叫声.wav",
    ),
    *("person-sneeze/1.wav", "cough.wav", ".hidden/dog.wav"),
]


@pytest.fixture(autouse=True)
def _library():
    for name in CLIPS:
        write_clip(f"lib/{name}", hiss(0.01))


def found(words):
    return [match.id for match in unbraid.search(words, library="lib")]


@pytest.mark.parametrize(
    ("clip", "spellings"),
    [
        ("dog-bark/1.wav", ["dog", "DOGS", "dog barking", "Barking-Dog", "dog's bark", "dogbark"]),
        ("Sea_Waves/a.flac", ["sea wave", "waves", "the sound of the sea"]),
        ("baby cries/1.wav", ["crying babies", "baby cry"]),
        ("ChainSaw02.WAV", ["chainsaws", "chain-saw"]),
        ("speech/woman talking.wav", ["women talk"]),
        ("speech/men singing.wav", ["man sings"]),
        ("café.wav", ["cafe", "CAFÉ noise"]),
        ("ringtone.wav", ["ring tones"]),
        ("狗叫声.wav", ["狗叫"]),
        ("person-sneeze/1.wav", ["people sneezing"]),
    ],
)
def test_what_people_type(clip, spellings):
    assert {words: found(words) for words in spellings} == {words: [clip] for words in spellings}


def test_a_word_keeps_its_combining_marks():
    names = {"dog": "कुत्ता", "shirt": "कुर्ता", "lion": "أَسَد", "glass": "ガラス", "crow": "カラス"}
    for name in names.values():
        write_clip(f"lib/{name}.wav", hiss(0.01))
    assert [found(name) for name in names.values()] == [[f"{n}.wav"] for n in names.values()]
    assert found("कुत") == []
    assert found("أسد") == [f"{names['lion']}.wav"]  # Arabic is written with or without its vowels.


@pytest.mark.parametrize(
    ("words", "clip", "used"),
    [("puppies", "dog-bark/1.wav", "dog"), ("ocean waves", "Sea_Waves/a.flac", "sea")],
)
def test_a_synonym_stands_in_for_a_word_that_no_clip_has(words, clip, used):
    with pytest.warns(unbraid.UnbraidWarning, match=f"clips that match '{used}' are used"):
        assert found(words) == [clip]


def test_when_synonyms_are_used():
    def search(words, when):
        matches = unbraid.search(words, library="lib", settings={"library.synonyms": when})
        return [match.id for match in matches]

    write_clip("lib/hound.wav", hiss(0.01))
    assert search("puppy", "never") == []
    assert search("dog", "fallback") == ["dog-bark/1.wav"]
    assert search("dog", "always") == ["dog-bark/1.wav", "hound.wav"]


def test_only_an_action_has_synonyms_in_its_forms_as_a_verb():
    assert "bark" in synonyms.synonyms("yapping")
    assert [synonyms.synonyms(word) for word in ("firing", "winding", "trained")] == [[], [], []]


def test_no_word_is_in_two_groups_of_synonyms():
    terms = [*map(term, (synonyms.THINGS + synonyms.ACTIONS).split())]
    assert len(terms) == len(set(terms))


def test_a_partial_match_is_announced():
    with pytest.warns(unbraid.UnbraidWarning, match="clips that match 'bells'"):
        assert found("church bells") == ["bells/1.wav"]


@pytest.mark.parametrize("words", ["ring", "wav", "unicorn sound", "lib", "?"])
def test_what_must_not_match(words):
    assert found(words) == []


def test_a_near_miss_gets_a_suggestion(cli):
    result = cli("search caughing --library lib")
    assert result.code == 1
    assert "In 'lib', nothing matches 'caughing' (did you mean 'cough'?)" in result.err


@pytest.mark.parametrize("extension", ["wav", "aiff", "flac", "ogg", "mp3"])
def test_embedded_tags(extension):
    write_clip(f"lib/x.{extension}", hiss(0.1), title="Owl", comment="hooting at night")
    assert found("owls hoot") == [f"x.{extension}"]


def test_tags_that_other_tools_write():
    ffmpeg("-i", "lib/cough.wav", "-write_bext", 1, "-metadata", "description=Owl", "lib/x.wav")
    ffmpeg("-i", "lib/cough.wav", "-metadata", "title=Owl", "lib/y.mp3")
    assert found("owl") == ["x.wav", "y.mp3"]


def tags_of(path):
    tags = embedded_tags(str(path))
    return [tags.title, *tags.tags]


@pytest.mark.parametrize(
    ("name", "options", "others"),
    [
        ("x.wav", [], []),
        ("x.aiff", ["-write_id3v2", 1], ["bird", "calls"]),
        ("x.flac", [], ["bird", "calls"]),
        ("x.opus", [], ["bird", "calls"]),
        ("x.mp3", ["-id3v2_version", 3], ["bird", "calls"]),
        ("x.m4a", [], ["calls"]),
        ("x.wma", ["-ar", 16000], ["bird", "calls"]),
    ],
)
def test_each_format_gives_its_tags_and_its_duration(name, options, others):
    write_clip("plain.wav", hiss(1))
    tags = ["title=Chouette hulotte é", "genre=Nature", "album=Woods", "artist=Zoe"]
    tags += ["keywords=bird", "grouping=calls"]
    ffmpeg("-i", "plain.wav", *options, *(a for tag in tags for a in ("-metadata", tag)), name)
    assert tags_of(name) == ["Chouette hulotte é", "Nature", "Woods", *others]
    assert embedded_tags(name).seconds == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", ["x.wav", "x.aiff"])
def test_a_long_comment_is_cut_and_hides_no_other_tag(name):
    ffmpeg(
        "-i", "lib/cough.wav", "-metadata", "title=Owl", "-metadata", f"comment={'a' * 9000}", name
    )
    assert tags_of(name) == ["Owl", "a" * 500]


def test_id3_in_a_wav_adds_to_its_info_chunk():
    write_clip("x.wav", hiss(0.1), title="Owl")
    file = wave.WAVE("x.wav")
    file.add_tags()
    for frame in (
        id3.TIT2(text="Another title"),
        id3.COMM(desc="iTunNORM", text="0000 1234"),
        id3.COMM(text="hooting"),
        id3.TCON(text="(12)"),
        id3.TXXX(desc="KEYWORDS", text=["night", "bird"]),
        id3.TIT1(text="A work"),
        id3.GRP1(text="calls"),
    ):
        file.tags.add(frame)
    file.save()
    assert tags_of("x.wav") == ["Owl", "hooting", "Other", "night", "bird", "calls"]


def test_id3v1_and_custom_mp4_tags():
    ffmpeg("-i", "lib/cough.wav", "-id3v2_version", 0, "x.mp3", "x.m4a")
    fields = [text.ljust(30, b"\0") for text in (b"Owl", b"Zoe", b"Woods", b"hooting")]
    with Path("x.mp3").open("ab") as file:
        file.write(b"".join([b"TAG", *fields[:3], b"1999", fields[3], b"\xff"]))
    assert tags_of("x.mp3") == ["Owl", "hooting", "Woods"]
    file = mp4.MP4("x.m4a")
    file.update({"----:com.apple.iTunes:KEYWORDS": [b"owl"], "cpil": True})
    file.save()
    assert tags_of("x.m4a") == ["", "owl"]


@pytest.mark.parametrize("name", ["x.flac", "x.mp3"])
def test_id3_in_front_of_flac_or_of_damaged_audio(name):
    write_clip("x.flac", hiss(0.1), comment="hooting")
    Path("x.mp3").write_bytes(b"no audio")
    (tags := id3.ID3()).add(id3.TIT2(text="Owl"))
    tags.save(name)
    assert tags_of(name) == (["Owl", "hooting"] if name == "x.flac" else ["Owl"])


@pytest.mark.parametrize("extension", ["wav", "aiff", "flac", "ogg", "mp3"])
def test_a_damaged_clip_is_still_found_by_name(extension):
    write_clip(path := Path(f"lib/owl.{extension}"), hiss(0.1), title="Tawny")
    for data in (path.read_bytes()[:30], path.read_bytes()[:12] + b"\xff" * 99, b""):
        path.write_bytes(data)
        assert found("owl") == [path.name]


@pytest.mark.parametrize(
    "data",
    [
        b'file,tags,author\nbells/1.wav,"owl, night",Zo\xc3\xab\n',
        "My sounds\r\n\r\nAuthor;Tags;File Name\r\nZoë;owl, night;Bells\\1.WAV\r\n".encode(
            "utf-16"
        ),
        "\ufeffpath\tKeywords\tauthor\n./bells/1\towl;night\tZoë".encode(),
    ],
)
def test_a_table_of_tags(data):
    Path("lib/tags.csv").write_bytes(data)
    (match,) = unbraid.search("owl", library="lib")
    assert (match.id, match.tags, match.author) == ("bells/1.wav", ("owl", "night"), "Zoë")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cough.wav,owl\n", "no header"),
        ("file,size\ncough.wav,1\n", "no column 'tags'"),
        ("file,tags\n\ncough.wav,owl,night\n", "line 3, has more cells"),
        ('file,tags\ncough.wav,"owl\nringtone.wav,night\n', "line 2, opens a quote"),
    ],
)
def test_a_faulty_table(text, cause):
    Path("lib/tags.csv").write_text(text)
    with pytest.raises(unbraid.UnbraidError, match=cause):
        found("owl")


def test_a_row_for_no_clip_is_reported_on_every_run():
    Path("lib/tags.csv").write_text("file,tags\ngone.wav,owl\n")
    for _ in range(2):
        with pytest.warns(unbraid.UnbraidWarning, match="line 2, 'gone.wav'"):
            found("owl")


def test_the_index_follows_the_folder_and_reads_only_what_changed(monkeypatch):
    assert found("owl") == []
    read, original = [], index.embedded_tags
    monkeypatch.setattr(index, "embedded_tags", lambda p: read.append(p) or original(p))
    write_clip("lib/cough.wav", np.zeros((1, 9)), title="owl")
    shutil.rmtree("lib/bells")
    assert (found("owl"), found("bells"), read) == (["cough.wav"], [], ["lib/cough.wav"])
    Path("lib/tags.csv").write_text("file,tags\ncafe\u0301,owl\n", encoding="utf-8")
    assert len(found("owl")) == 2


def test_links_are_followed_but_not_in_circles():
    write_clip("elsewhere/owl.wav", hiss(0.01))
    os.symlink("../elsewhere", "lib/more")  # noqa: PTH211
    os.symlink("../lib", "elsewhere/back")  # noqa: PTH211
    assert found("owl") == ["more/owl.wav"]
