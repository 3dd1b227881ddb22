import tomllib

import pytest

from beamctl.errors import InputError
from beamctl.files.toml import read_toml

CLEAN = '[array]\nspacing = 0.5\npositions = [0, 1.5]\n\n[frontend]\nport = "COM3;"\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "settings.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_toml(path)

    return read


SAVED_FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "header case": CLEAN.replace("[array]", "[ARRAY]  # it's here"),
    "title": "Settings for drone 3\n\n" + CLEAN,
    "decimal comma": CLEAN.replace("0.5", "0,5 # half"),
    "semicolon list": CLEAN.replace("[0, 1.5]", "[0; 1,5]"),
    "semicolon comment": "; it's a comment\n" + CLEAN.replace("0.5", "0.5;"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "comment in a code page": ("# 20°\n" + CLEAN).encode("cp1252"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_typed_form_reads_like_the_clean_file(read, form):
    assert read(SAVED_FORMS[form]) == tomllib.loads(CLEAN)


@pytest.mark.parametrize(
    "text",
    [
        'a = """\n[Keep]\nb = 1,5\n; this # too\\""";\n"""\n',
        "a = '''\nx = 1,5;\n''''\nb = 'c:\\'\nc = \"#\u00a0\"\n",
        "a = [\n  [1,5],\n  [1E3]\n]\nb = {c = 1,5 = 2}\n",
        "a = [\n  [1979-05-27T07:32:00Z]\n]\n",
    ],
)
def test_standard_toml_is_never_rewritten(read, text):
    assert read(text) == tomllib.loads(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[a]\npower = 1,000\n", "line 2: 1,000 is ambiguous: write 1000 or 1.0000"),
        ("seed 5\n[a]\n", "line 1: expected '='"),
        ("Array\nelements = 5\n", "line 1: expected '='"),
        ("[a]\nmode = hold\n", "line 2: text needs quotes"),
        ("[a]\nmode = “hold”\n", "line 2: curly quotes"),
        ("[a]\nb = 1\nb = 2\n", "line 3: cannot overwrite a value: b = 2"),
        ("[a]\nb = [1,\n", "line 2: "),
        ('\nname = "é"'.encode("cp1252"), "line 2: has characters in an unknown code page"),
        ("a = " + "[" * 5000, "line 1: nests deeper"),
        ("a." * 50_000 + "a = 1", "line 1: nests deeper"),
        ("a = " + "1" * 5000, "too many digits"),
        ("#" * 2**21, "larger than the limit"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_bad_file_gets_its_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=r"settings\.toml") as caught:
        read(content)
    assert message in str(caught.value)
