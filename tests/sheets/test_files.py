from pathlib import Path

import pytest

import simdiv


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
    with pytest.warns(simdiv.SimdivWarning, match="not UTF-8, and is read as .*`encoding`"):
        assert simdiv.read_sheet("a.csv")["region"].tolist() == regions


def test_a_named_encoding_settles_what_the_bytes_leave_open():
    Path("a.csv").write_bytes("region\nTromsų".encode("cp1257"))
    assert simdiv.read_sheet("a.csv", encoding="cp1257")["region"].tolist() == ["Tromsų"]


def test_the_whole_file_is_looked_at():
    Path("a.csv").write_bytes(("region\n" + "North\n" * 60_000 + "Zürich").encode("cp1252"))
    assert simdiv.read_sheet("a.csv")["region"].iloc[-1] == "Zürich"
