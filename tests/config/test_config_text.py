"""How a config's bytes and YAML are read."""

import pytest

from aspm_cli.config.loader import load_config
from aspm_cli.errors import InputError
from aspm_cli.text import decode

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings_do_not_matter(encoding, newline):
    text = "stock: Baía – sul\nK: 1\n"
    assert decode(text.replace("\n", newline).encode(encoding), "a.yaml") == text


def test_a_stated_encoding_is_used():
    assert decode("район".encode("cp1251"), "a.csv", "cp1251") == "район"


@pytest.mark.parametrize(
    ("raw", "encoding", "cause"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00abcdefgh", None, "not plain text"),
        (b"\xef\xbb\xbfa\xe9b", None, "utf-8"),
        ("area: район".encode("cp1251"), None, "neither UTF-8 nor Windows-1252"),
        ("Baía\nSâo\n".encode() + b"\xe9", None, "line 3.*is UTF-8, but"),
        (b"a", "klingon", "not a known text encoding"),
        (b"a", "hex", "not a known text encoding"),
    ],
)
def test_undecodable_files_are_refused(raw, encoding, cause):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        decode(raw, "a.csv", encoding)


def test_the_schema_decides_the_types(minimal):
    config = load_config(minimal("K: 1e5\nareas: [3-6, 08, NO, 1.10, 'null']\nr: 010")).config
    assert (config.K, config.r) == (100_000, 10)
    assert config.areas == ("3-6", "08", "NO", "1.10", "null")


def test_tabs_are_harmless_outside_indentation(minimal):
    assert load_config(minimal("\t\n\t# note\nK:\t5\t# tonnes\n")).config.K == 5


def test_no_break_spaces_are_spaces(minimal):
    config = load_config(minimal("production:\n\xa0\xa0curve:\xa0fox")).config
    assert config.production.curve == "fox"


def test_anchors_and_merge_keys(minimal):
    text = "K: &wide {start: 2, bounds: [1, 9]}\nr: {start: 3, <<: *wide}"
    config = load_config(minimal(text)).config
    assert (config.K.start, config.r.start, config.r.bounds) == (2, 3, (1, 9))


def test_commas_without_spaces_are_read_where_they_have_one_meaning(minimal):
    text = "areas: [1,2,3]\nr: {bounds: [0,1]}\nproduction: {multiplier: {1990: 1,1991: 2}}"
    config = load_config(minimal(text)).config
    assert (config.areas, config.r.bounds) == (("1", "2", "3"), (0, 1))
    assert config.production.multiplier == {1990: 1, 1991: 2}


@pytest.mark.parametrize(
    "text",
    [
        "r: 0,8",
        "K: 1,020",
        "r: {start: 0,8}",
        "r: {start: 0, 8}",
        "r: {bounds: [0,5, 1]}",
        "r: [0,5,0,3]",
        "r: {1: 0,5, 2: 0,7}",
        "production: {multiplier: {52,5: 0.3}}",
    ],
)
def test_a_decimal_comma_is_never_misread(minimal, problems, text):
    for problem in problems(minimal(text)):
        assert problem.line == 4
        assert "point" in problem.remedy


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("production:\n\tcurve: fox", 5, "tab"),
        ("```", 4, "symbol"),
        ("r: {start: 1\nK: 2\n", 4, "bracket"),
        ("r: {start:1}", 4, "a colon and a space"),
        ("stock: 'open\nK: 2\n", 4, "quote"),
        ("stock: Lobster: south", 4, "colon"),
        ("K 5\nr: 1\n", 4, "key: value"),
        ('stock: "C:\\data"', 4, "backslash"),
        ("production:\n    curve: fox\n  shape: 1", 6, "line up"),
        ("K: *nowhere", 4, "anchor"),
        ("K: &self [*self]", 4, "anchor"),
        ("K: !!python/name:os.getcwd ''", 4, "cannot start with !"),
        ("---\nK: 1", 5, "second YAML document"),
        ("[a]: 1", 4, "key must be"),
        ("stock: a\x7fb", 4, "cannot be printed"),
    ],
)
def test_syntax_faults_are_explained(minimal, problems, text, line, words):
    (problem,) = problems(minimal(text))
    assert problem.line == line
    assert words in str(problem)


@pytest.mark.parametrize(
    "text",
    [
        "r: 1\nK: 1\nK: 2",
        "K:\n  A7: 1\n  a7: 2",
        "production: {multiplier: {\n  1990: 1,\n  1990.0: 2}}",
        "production: {multiplier: {\n  1990: 1,\n  01990: 2}}",
        "catch: {other: {poached: {table: {\n  1990-1995: 1,\n  1990 - 1995: 2}}}}",
    ],
)
def test_a_repeated_key_names_both_lines(minimal, problems, text):
    (problem,) = problems(minimal(text))
    assert problem.line == 6
    assert "twice" in problem.cause
    assert "line 5" in problem.cause


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)
ALIAS_TOWER = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 2000))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("#" * 1_000_001, "1 MB", id="size"),
        pytest.param("K: " + "[" * 100_000, "levels deep", id="depth"),
        pytest.param("K: " + "[" * 30 + "]" * 30, "levels deep", id="modest depth"),
        pytest.param(ALIAS_BOMB, "aliases", id="alias expansion"),
        pytest.param(ALIAS_TOWER, "levels deep", id="depth through aliases"),
        pytest.param("stock: " + "x" * 5000, "longer than", id="length"),
    ],
)
def test_limits(minimal, problems, text, words):
    (problem,) = problems(minimal(text))
    assert words in problem.cause


@pytest.mark.parametrize(("text", "words"), [("# note", "empty"), ("year,catch", "not a config")])
def test_other_files_are_not_configs(write, problems, text, words):
    assert words in problems(write(text))[0].cause


def test_unreadable_paths(tmp_path, problems):
    assert "no such file" in problems(tmp_path / "absent.yaml")[0].cause
    assert "folder" in problems(tmp_path)[0].cause
