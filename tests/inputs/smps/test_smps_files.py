"""Finding the three files."""

import gzip

import pytest
from smps_samples import CORE, STOCH, TIME, changed, one_scenario, refusal, write

from mpisppy_excessprob.inputs.smps import read_smps

LISTED = ["LOW", "HIGH"]


@pytest.mark.parametrize(
    "names",
    [
        ("a.core", "b.time", "c.stoch"),
        ("A.MPS", "A.TIM", "A.Sto"),
        ("a.cor.gz", "a.tim.GZ", "a.sto.gz"),
        ("a.cor", "a.tim", "a.st2"),
    ],
)
def test_extensions(tmp_path, names):
    for name, text in zip(names, (CORE, TIME, STOCH), strict=True):
        data = text.encode()
        (tmp_path / name).write_bytes(gzip.compress(data) if name.count(".") == 2 else data)
        (tmp_path / f"._{name}").write_bytes(b"\0\5")
    for path in (tmp_path, *(tmp_path / name for name in names)):
        assert read_smps(str(path)).names() == LISTED


def test_several_stoch_files_need_a_choice(tmp_path):
    (write(tmp_path) / "shop_1.sto").write_text(one_scenario())
    message = refusal(tmp_path)
    assert "2 stoch files (shop.sto, shop_1.sto)" in message
    assert "--smps-dir" in message
    assert read_smps(tmp_path / "shop_1.sto").names() == ["ONLY"]


def test_companions_are_chosen_by_name(tmp_path):
    write(tmp_path)
    for name in ("sho.cor", "shop.mps", "other.tim"):
        (tmp_path / name).write_text("wrong")
    (tmp_path / "shop.sto").rename(tmp_path / "shop_2.sto")
    assert "shop.cor is read" in read_smps(tmp_path).warnings[0]
    (tmp_path / "shop_2.sto").rename(tmp_path / "unrelated.sto")
    assert "3 core files" in refusal(tmp_path)


def test_an_index_decides(tmp_path):
    (write(tmp_path) / "one.sto").write_text(one_scenario())
    (tmp_path / "a.smps").write_text("* comment\nONE.STO\n\nshop.cor\n.\\shop.tim")
    assert read_smps(tmp_path).names() == ["ONLY"]
    (tmp_path / "shop.sto").rename(tmp_path / "data.txt")
    (tmp_path / "b.smps").write_text("shop.cor\nshop.tim\ndata.txt\n")
    assert "2 index files" in refusal(tmp_path)
    assert read_smps(tmp_path / "b.smps").names() == LISTED


def test_an_empty_index_is_passed_over(tmp_path):
    (write(tmp_path) / "shop.smps").touch()
    assert read_smps(tmp_path).names() == read_smps(tmp_path / "shop.smps").names() == LISTED


def test_what_is_missing_is_named(tmp_path):
    assert "no such folder or file" in refusal(tmp_path / "absent")
    (write(tmp_path) / "shop.tim").rename(tmp_path / "shop.txt")
    assert "no time file" in refusal(tmp_path)
    assert "not an SMPS file" in refusal(tmp_path / "shop.txt")
    (tmp_path / "a.smps").write_text("shop.cor\nshop.tim\nshop.sto\n")
    assert "a.smps, line 2: no such file: shop.tim" in refusal(tmp_path)
    (tmp_path / "a.smps").write_text("shop.cor\n")
    assert "should list a core, a time and a stoch file" in refusal(tmp_path)


def test_names_match_across_encodings(tmp_path):
    write(tmp_path)
    core, time = (changed(text, "BUY", "KÖP") for text in (CORE, TIME))
    (tmp_path / "shop.cor").write_bytes("* Malmö\r\n".encode("cp850") + core.encode())
    (tmp_path / "shop.tim").write_bytes(time.replace("\n", "\r\n").encode("utf-16"))
    assert read_smps(tmp_path).column_names[0] == "KÖP"
