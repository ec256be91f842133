import pytest

from spiradar.errors import InputError
from spiradar.files import decode_text, parse_json, read_bytes, read_versioned, write_atomically


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_in_any_encoding(encoding):
    assert decode_text("café, 5 €\r\nend\r".encode(encoding)) == "café, 5 €\nend\n"


def test_different_bytes_of_a_code_page_stay_different():
    assert len({decode_text(bytes([65, byte, 65])) for byte in range(128, 256)}) == 128


def test_the_size_limit_is_exact(tmp_path):
    (tmp_path / "a").write_bytes(b"12345")
    assert read_bytes(tmp_path / "a", 5) == b"12345"
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(tmp_path / "a", 4)
    with pytest.raises(InputError, match="cannot be read"):
        read_bytes(tmp_path, 4)


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("nested deeper", "[" * 33 + "]" * 33),
        ("not valid JSON", '{"a": '),
        ("'a' stands twice", '{"b": {"a": 1, "a": 2}}'),
        ('not a "kind" file', "[]"),
        ("is not valid", '{"format": "kind", "version": true}'),
        ("upgrade", '{"format": "kind", "version": 2}'),
    ],
)
def test_a_faulty_document_is_refused(tmp_path, message, text):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_versioned(tmp_path / "a.json", "kind", 1, 1000)


def test_brackets_in_text_are_not_nesting():
    assert parse_json('["\\"' + "[" * 99 + '"]', "a") == ['"' + "[" * 99]


def test_a_file_is_replaced_only_when_asked(tmp_path):
    write_atomically(tmp_path / "a", "first")
    with pytest.raises(FileExistsError):
        write_atomically(tmp_path / "a", "second")
    assert (tmp_path / "a").read_text() == "first"
    write_atomically(tmp_path / "a", "second", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["second"]
