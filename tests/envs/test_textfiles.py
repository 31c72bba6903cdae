"""The decoding layer, and TOML files as people save them."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchgym.envs.support import textfiles
from dispatchgym.envs.support.errors import InputError
from dispatchgym.envs.support.textfiles import TextFile, read_toml

TOML = '# Zoë\'s\nname = "café"\n\n[arrivals]\nrate = 1.5\n'
TABLES = {"name": "café", "arrivals": {"rate": 1.5}}


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "file.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end(save, encoding, end):
    assert read_toml(save(TOML.replace("\n", end).encode(encoding))) == TABLES


def test_a_foreign_code_page_matters_only_outside_comments(save):
    assert read_toml(save("rate = 2 # скорость".encode("cp1251"))) == {"rate": 2}
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read_toml(save('name = "скорость"'.encode("cp1251")))


def test_a_stray_byte_spoils_nothing_else(save):
    assert read_toml(save('name = "café" # '.encode() + b"\xe9")) == {"name": "café"}


def test_no_break_spaces_stay_only_in_strings(save):
    assert read_toml(save('name\u00a0=\u00a0"a\u00a0b"')) == {"name": "a\u00a0b"}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("kind = \u201cpoisson\u201d", "curly quotes"),
        ("load = 0,8", "decimal point"),
        ("kind = poisson", "in quotes"),
        ("gaps = True", "lower case"),
        (r'path = "C:\Users\log.csv"', "forward slashes"),
        ("load: 0.8", "equals sign"),
    ],
)
def test_slips_are_named(save, line, hint):
    with pytest.raises(InputError, match=rf"file\.toml: .*line 2.*{hint}"):
        read_toml(save(f"a = 1\n{line}\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#\n" * textfiles.MAX_TOML_BYTES, "limit of 4 MiB"),
        (gzip.compress(b"#\n" * textfiles.MAX_TOML_BYTES), "limit of 4 MiB"),
        (b"\n#" + b"x" * textfiles.MAX_LINE_BYTES, "line 2 is longer"),
        (gzip.compress(TOML.encode())[:-9], "cut short"),
        (TOML.encode("utf-16")[:-1], "cut short"),
        (b"PK\x03\x04", "zip archive"),
        (bytes(range(256)), "isn't a text file"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
    ids=range(8),
)
def test_unusable_files(save, content, message):
    with pytest.raises(InputError, match=message):
        read_toml(save(content))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_toml(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="folder"):
        read_toml(tmp_path)


def test_a_file_that_unpacks_too_far_is_refused_early(save):
    file = TextFile(save(gzip.compress((b"1" * 1023 + b"\n") * 2**12) * 500), limit=2**40)
    with pytest.raises(InputError, match="200 times its size"):
        for block in file.blocks():
            assert block.first_line < 100_000


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    lines=st.lists(st.text("aé表,", min_size=1, max_size=6), min_size=1, max_size=20),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    block_bytes=st.integers(4, 40),
)
def test_lines_and_their_numbers_survive_any_block_size(tmp_path_factory, lines, end, encoding, block_bytes):
    path = tmp_path_factory.getbasetemp() / "blocks.txt"
    path.write_bytes(end.join(lines).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfiles, "BLOCK_BYTES", block_bytes)
        found = [line for block in TextFile(path, 2**20).blocks() for line in block.lines()]
    assert found == list(enumerate(lines, 1))
