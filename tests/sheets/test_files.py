from pathlib import Path

import pytest

import simdiv
from simdiv.common.older_versions import as_stored_by


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Москва Казань Новосибирск", "cp1251"),
        ("東京都 さいたま市 大阪府 つくば市", "shift_jis"),
        ("北京市 上海市 广州市 深圳市", "gbk"),
        ("Wrocław Łódź Białystok Częstochowa", "cp1250"),
        ("Tromsø", "cp1252"),
        ("Zoë Süd", "cp1252"),
    ],
)
def test_a_code_page_is_found_and_noted(words, encoding):
    regions = words.split()
    Path("a.csv").write_bytes("\n".join(["region", *regions]).encode(encoding))
    with pytest.warns(simdiv.SimdivWarning, match="^a.csv is not UTF-8, and .* as .*`encoding`"):
        assert simdiv.read_sheet("a.csv")["region"].tolist() == regions


def test_a_wrong_guess_shows_in_the_sample_and_takes_nobodys_reserved_seat():
    rows = ["name;region;score", "Michał Król;mazowieckie;90", "Paweł Wójcik;mazowieckie;80"]
    Path("a.csv").write_bytes("\n".join([*rows, "Jan Nowak;śląskie;70"]).encode("iso-8859-2"))
    reserved = {"label": "reserved", "seats": 1, "eligible": {"region": "śląskie"}}
    rule = {"name": "seat_categories", "categories": [{"label": "open"}, reserved]}
    options = {"seats": 2, "score": "score", "policy": rule}
    with (
        pytest.warns(simdiv.SimdivWarning, match="where it says .*¶l±skie"),
        pytest.raises(simdiv.InputError, match="is garbled, give `encoding`"),
    ):
        simdiv.select("a.csv", **options)
    selection = simdiv.select("a.csv", encoding="iso-8859-2", **options)
    assert selection.applicants["selected"].tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("common", "rare", "saved_in", "read_in"),
    [
        ("Москва", "Казань", "cp866", "cp1251"),
        ("東京都", "大阪府", "euc_jp", "gb18030"),
        ("Bern", "Genève", "mac_roman", "cp1250"),
        ("Mazowieckie", "Śląskie", "iso-8859-2", "cp1250"),
    ],
)
def test_a_misread_label_in_any_script_stops_the_decision(common, rare, saved_in, read_in):
    Path("a.csv").write_text(f"town,score\n{common},3\n{common},2\n{rare},1", encoding=saved_in)
    reserved = {"label": "reserved", "seats": 1, "eligible": {"town": rare.lower()}}
    rule = {"name": "seat_categories", "categories": [{"label": "open"}, reserved]}
    options = {"seats": 2, "score": "score", "policy": rule}
    with pytest.raises(simdiv.InputError, match="is garbled, give `encoding`"):
        simdiv.select("a.csv", encoding=read_in, **options)
    selection = simdiv.select("a.csv", encoding=saved_in, **options)
    assert selection.applicants["selected"].tolist() == [True, False, True]


def test_a_named_encoding_settles_what_the_bytes_leave_open():
    Path("a.csv").write_bytes("region\nTromsų".encode("cp1257"))
    assert simdiv.read_sheet("a.csv", encoding="cp1257")["region"].tolist() == ["Tromsų"]


def test_the_whole_file_is_looked_at():
    Path("a.csv").write_bytes(("region\n" + "North\n" * 60_000 + "Zürich").encode("cp1252"))
    assert simdiv.read_sheet("a.csv")["region"].iloc[-1] == "Zürich"


@pytest.mark.parametrize(
    ("in_utf_8", "other"),
    [
        ("Genève\n" * 20, "Genève".encode("cp1252")),
        ("Genève\n", "Genève\n".encode("cp1252") * 20),
        ("Москва\n" * 20, "Москва".encode("cp1251")),
        ("\ufeff", "Москва".encode("cp1251")),
    ],
)
def test_a_file_that_is_partly_utf_8_is_refused(in_utf_8, other):
    Path("a.csv").write_bytes(in_utf_8.encode() + other)
    line = in_utf_8.count("\n") + 1
    with pytest.raises(simdiv.InputError, match=f"line {line} is not UTF-8, though"):
        simdiv.read_sheet("a.csv")


def test_a_control_character_does_not_hide_the_code_page():
    Path("a.csv").write_bytes("region\nGenève\n\x1a".encode("cp1252"))
    assert simdiv.read_sheet("a.csv")["region"].tolist() == ["Genève"]


@pytest.mark.parametrize(
    ("encoding", "version"), [("utf-8", None), ("utf-16", None), ("mac_roman", "0.3.0")]
)
def test_a_western_target_is_read_beside_applicants_in_another_encoding(encoding, version):
    Path("a.csv").write_text("town,score\nBern,2\nGenève,1\n", encoding=encoding)
    Path("t.csv").write_text("town,weight\nBern,0\nGenève,1\n", encoding="cp1252")
    options = {"by": "town", "score": "score", "target": "t.csv", "encoding": encoding}
    with as_stored_by(version):
        selection = simdiv.select("a.csv", seats=1, **options)
    assert selection.applicants["selected"].tolist() == [False, True]
