"""What `mesc fmt` does to files."""

import io
import os
import sys
from pathlib import Path

import pytest
from support import write_plant

from mesdsl import limits
from mesdsl.errors import InputError
from mesdsl.syntax import file_formatter

UNTIDY, TIDY = "let a=90°C # é\nlet b=1", "let a = 90 °C  # é\nlet b = 1\n"
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs modes and links")


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.mes").write_bytes(UNTIDY.encode())
    return Path("plant.mes")


def test_without_a_file_it_takes_the_plant_alone(plant, mesc_here):
    other = write_plant(".", UNTIDY, "other.mes")
    done = mesc_here("fmt")
    assert (done.returncode, done.stdout) == (0, "Reformatted plant.mes\n")
    assert (plant.read_text("utf-8"), other.read_text("utf-8")) == (TIDY, UNTIDY)
    assert sorted(os.listdir()) == ["other.mes", "plant.mes"]  # noqa: PTH208


def test_a_formatted_file_is_not_written(plant, mesc_here):
    plant.write_bytes(TIDY.encode())
    os.utime(plant, (1, 1))
    assert mesc_here("fmt").stdout == "plant.mes is formatted\n"
    assert mesc_here("fmt", "--check").returncode == 0
    assert plant.stat().st_mtime == 1


def test_check_and_diff_write_nothing(plant, mesc_here):
    checked, compared = mesc_here("fmt", "--check"), mesc_here("fmt", "--diff")
    assert (checked.returncode, checked.stdout) == (1, "Would reformat plant.mes\n")
    assert compared.returncode == 1
    assert compared.stdout == (
        "--- plant.mes\n+++ plant.mes\n@@ -1,2 +1,2 @@\n-let a=90°C # é\n-let b=1\n"
        "\\ No newline at end of file\n+let a = 90 °C  # é\n+let b = 1\n"
    )
    assert plant.read_text("utf-8") == UNTIDY


def test_faulty_files_are_left_and_the_others_handled(plant, mesc_here):
    for folder in ("deep", ".hidden", "empty"):
        Path(folder).mkdir()
    broken = write_plant(".", "let  a = 1\nlet b = = 2\n", "broken.mes")
    deep, hidden = write_plant("deep", UNTIDY), write_plant(".hidden", UNTIDY)
    done = mesc_here("fmt", "absent.mes", "empty", ".")
    assert done.returncode == 1
    for message in ("broken.mes:2:9: error: syntax", "cannot read 'absent.mes'", "no .mes file in 'empty'"):
        assert message in done.stderr
    texts = [path.read_text("utf-8") for path in (broken, plant, deep, hidden)]
    assert texts == ["let  a = 1\nlet b = = 2\n", TIDY, TIDY, UNTIDY]


@pytest.mark.parametrize(
    ("text", "flags", "status", "printed"),
    [(UNTIDY, [], 0, TIDY), (TIDY, [], 0, TIDY), (TIDY, ["--check"], 0, ""), ("let a", [], 1, "")],
)
def test_standard_input(text, flags, status, printed, mesc_here, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    done = mesc_here("fmt", "-", *flags)
    assert (done.returncode, done.stdout) == (status, printed)


def test_standard_input_stands_alone(plant, mesc_here):
    assert mesc_here("fmt", "-", plant).returncode == 2


@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [
        ("\ufeff", "utf-8", "\r\n"),
        ("\ufeff", "utf-16-le", "\r\n"),
        ("\ufeff", "utf-16-be", "\n"),
        ("", "cp1252", "\r"),
    ],
)
def test_encoding_and_line_ends_stay(plant, mark, encoding, line_end):
    plant.write_bytes((mark + UNTIDY.replace("\n", line_end)).encode(encoding))
    assert file_formatter.format_file(plant).changed
    assert plant.read_bytes() == (mark + TIDY.replace("\n", line_end)).encode(encoding)


def test_a_comment_in_another_code_page_keeps_its_bytes(plant):
    plant.write_bytes("let a=1 #あ".encode("cp932"))  # its last byte is a hard space in cp1252
    file_formatter.format_file(plant)
    assert plant.read_bytes() == "let a = 1  #あ\n".encode("cp932")


@on_posix
def test_modes_and_links_stay(plant):
    plant.chmod(0o640)
    Path("link.mes").symlink_to(plant)
    file_formatter.format_file("link.mes")
    assert Path("link.mes").is_symlink()
    assert (plant.read_text("utf-8"), plant.stat().st_mode & 0o777) == (TIDY, 0o640)


def assert_refused(plant, reason):
    before = plant.read_bytes()
    with pytest.raises(InputError, match=reason):
        file_formatter.format_file(plant)
    assert (plant.read_bytes(), list(Path().iterdir())) == (before, [plant])


def test_a_read_only_file_is_refused(plant):
    plant.chmod(0o444)
    assert_refused(plant, "read-only")


def test_a_full_disk_loses_nothing(plant, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    assert_refused(plant, "No space left")


def test_a_file_never_grows_unreadable(plant, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", len(UNTIDY.encode()))
    assert_refused(plant, "would pass the limit")


def test_a_code_page_never_turns_into_utf_8(plant):
    plant.write_bytes('use\xa0"Ã©"\n'.encode("cp1252"))  # without the hard space, UTF-8 for é
    assert_refused(plant, "encoding would be mistaken")


def test_an_edit_made_meanwhile_stays(plant, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: plant.write_text("let c = 3"))
    with pytest.raises(InputError, match="changed meanwhile"):
        file_formatter.format_file(plant)
    assert plant.read_text() == "let c = 3"
