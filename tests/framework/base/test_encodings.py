from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from unbraid import UnbraidError, UnbraidWarning
from unbraid._base.errors import collecting_warnings
from unbraid._base.text import read_text
from unbraid.plugin import read_table

NAMES = {
    "cp932": ["ウグイス", "風", "話し声"],
    "gbk": ["麻雀", "风声", "说话", "汽车", "音乐"],
    "cp950": ["麻雀", "風聲", "說話", "汽車", "音樂"],
    "cp949": ["참새", "바람", "자동차"],
    "cp1251": ["соловей", "ветер", "Зяблик"],
    "cp1253": ["αηδόνι", "άνεμος", "βροχή"],
    "cp1256": ["طائر", "رياح", "سيارة"],
    "cp874": ["นก", "เสียงพูด", "สุนัข"],
    "cp1250": ["słowik", "żuraw", "gołąb"],
}
WESTERN = [
    *["mésange", "cœur", "à côté", "ÉTÉ", "l’été", "çà", "« oui »", "Straße", "Öl", "GRÜN"],  # noqa: RUF001
    *["ñandú", "¿Qué?", "maçã", "å", "pöllö", "þú", "blåbær", "5 °C", "100 µs", "€5", "a–b"],
    *["“dog”", "•item", "m²", "……", "McCafé", "3×4", "n°1"],
]


def labels(names):
    return "".join(f"{n}.000000\t{n}.500000\t{name}\n" for n, name in enumerate(names))


def read(data, encoding=None):
    Path("x.txt").write_bytes(data)
    return read_text(Path("x.txt"), encoding)


@pytest.mark.parametrize("code_page", NAMES)
def test_a_code_page_is_guessed_aloud_or_named(code_page):
    text = labels(NAMES[code_page])
    said = f"line 1, .* as {code_page}, which is a guess and gives '{NAMES[code_page][0]}'.*`encod"
    with pytest.warns(UnbraidWarning, match=said):
        assert read(text.encode(code_page)) == text
    assert read(text.encode(code_page), code_page) == text


@pytest.mark.parametrize("name", WESTERN)
def test_one_western_word_is_read_as_western(name):
    with pytest.warns(UnbraidWarning, match="line 2, is not UTF-8.*Windows-1252"):
        assert read(labels(["a", name]).encode("cp1252")) == labels(["a", name])


@given(st.lists(st.sampled_from(WESTERN), min_size=1))
def test_any_western_words_are_read_as_western(names):
    with collecting_warnings():
        assert read(labels(names).encode("cp1252")) == labels(names)


@pytest.mark.parametrize("unicode", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("name", ["café", "鳥", "кот"])
def test_unicode_is_recognised_whatever_code_page_is_named(unicode, name):
    assert read(labels([name]).encode(unicode), "cp1252") == labels([name])


def test_a_named_code_page_wins_where_a_file_may_be_utf8_by_chance():
    with pytest.warns(UnbraidWarning, match="read as gbk, which gives '猫', but could be UTF-8"):
        assert read(labels(["猫"]).encode("gbk"), "gbk") == labels(["猫"])


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_file():
    with pytest.warns(UnbraidWarning, match="line 3, is not UTF-8 like the rest"):
        assert read("鳥\rcafé\r".encode() + b"\xe9t\xe9") == "鳥\ncafé\nété"


@pytest.mark.parametrize("name", ["CP932", "932", "Windows-932", "Shift_JIS", "ms932"])
def test_the_names_of_a_code_page(name):
    assert read("鳥".encode("cp932"), name) == "鳥"


@pytest.mark.parametrize("name", ["japanese", "", "hex", "punycode", "undefined", "a\0"])
def test_what_is_no_code_page_is_refused_even_if_it_is_not_needed(name):
    with pytest.raises(UnbraidError, match="not a known code page; give one such as"):
        read(b"plain", name)


def test_what_cannot_be_decoded_is_refused_with_its_line():
    with pytest.raises(UnbraidError, match="line 2, is not in the code page cp932"):
        read(b"a\r\ncaf\xe9\r\n", "cp932")
    with pytest.raises(UnbraidError, match=r"line 2, .* cannot be told; .*`encoding`"):
        read(b"a\nb\x81\xa9\xa9\xffc\n")
    with pytest.raises(UnbraidError, match="line 2, is not UTF-8, though"):
        read(b"\xef\xbb\xbfa\n\xe9\n")


@given(st.binary(), st.sampled_from([None, "cp932", "cp1251", "utf-16", "iso2022_jp"]))
def test_any_bytes_give_text_or_a_clear_error_and_a_guess_is_never_silent(data, encoding):
    with collecting_warnings() as warnings:
        try:
            text = read(b"1\t" + data, encoding)
        except UnbraidError:
            return
    text.encode()
    assert warnings or encoding or (b"1\t" + data).decode()


def test_labels_and_tables_take_a_code_page():
    Path("x.txt").write_text(labels(["pěnkava"]), "cp1250")
    assert unbraid.load_labels("x.txt", encoding="cp1250")[0].source == "pěnkava"
    Path("x.csv").write_text("file\nkuş.wav\n", "cp1254")
    assert read_table(Path("x.csv"), ["file"], "cp1254").rows == [(2, ["kuş.wav"])]


def test_the_command_offers_its_flag(cli, scene):
    Path("x.txt").write_text(labels(["pěnkava"]), "cp1250")
    command = "separate mix.wav -p paint --labels x.txt --set split.iterations=2 --overwrite"
    assert "--encoding" in cli(command).err
    assert not cli(command, "--encoding", "cp1250").err
    assert Path("separated/mix/pěnkava.wav").exists()
