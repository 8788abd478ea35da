"""The one TOML reader, through both kinds of file that it reads."""

import pytest

from dw01_host.device import settings_file
from dw01_host.errors import Dw01Error
from dw01_host.pack.reader import load_scenario, parse_scenario
from dw01_host.pack.simulator import simulate


@pytest.mark.parametrize("load", [load_scenario, settings_file.load])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a." * 150_000 + "a = 1", "line 2: a key may have at most 16 parts"),
        ('"a" . ' * 50_000 + "a = 1", "line 2: a key may have at most 16 parts"),
        ("[" + "a.\u00a0" * 50_000 + "a]", "line 2: a key may have at most 16 parts"),
        ("x = " + "{a = " * 5000, "line 2: nested too deeply"),
        ("short_mv = 0x" + "f" * 100_000, "line 2: a number or key may have at most 200"),
        ("x = " + '"\\' * 200_000, "not valid TOML"),
        ("part \uff1d 'dw01b'", "it has U+FF1D FULLWIDTH EQUALS SIGN"),
        ("```toml", "delete the lines of ```"),
        ("part = dw01b", "a word goes in quotes"),
        ("fet_mohm = 4,5", "write a decimal point"),
        ("x = 2 s", "a value with a unit goes in quotes"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_what_cannot_be_read_gets_one_line(tmp_path, load, text, message):
    (tmp_path / "a.toml").write_text("# mine\n" + text, "utf-8")
    with pytest.raises(Dw01Error) as caught:
        load(tmp_path / "a.toml")
    assert message in str(caught.value)
    assert len(str(caught.value)) < len(str(tmp_path)) + 200


def test_limits_and_spaces_leave_free_text_alone():
    text = "a." * 300 + "\u00a0[" * 20 + "#" + "b" * 300
    data = f'title = \'{text}\' # {text}\nabout = """\'\\"\n{text}"""\nduration = \'1 s\''
    story = parse_scenario(data.encode())
    assert (story.title, story.about) == (text, "'\"\n" + text)


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", "\u200b", "\ufeff"])
def test_a_pasted_space_is_a_space(tmp_path, space):
    (tmp_path / "a.toml").write_text("[settings] \n fet_mohm = 40 ".replace(" ", space), "utf-8")
    assert settings_file.load(tmp_path / "a.toml") == {"fet_mohm": 40}


def test_a_quoted_version_and_wide_letters_are_read():
    text = 'version = "1"\nduration = "1 s"\nopen_wire = {wire = "\uff56\uff4d"}'
    assert parse_scenario(text.encode()).timeline[0].wire == "vm"


@pytest.mark.parametrize(
    ("encoding", "title", "ohms"),
    [
        ("cp932", "表示ソフトの試験", "45 mohm"),
        ("cp932", "予", "45 mohm"),  # its second byte is a backslash
        ("cp932", "", "45 mΩ"),
        ("gb18030", "电池保护测试", "45 mΩ"),
        ("cp949", "배터리 보호 시험", "45 mΩ"),
        ("cp950", "電池保護功能", "45 mΩ"),
        ("cp1251", "Проверка защиты", "45000 µohm"),
        ("cp1252", "Größe – Décharge à froid", "45000 µohm"),
    ],
)
def test_a_scenario_is_read_in_its_code_page(encoding, title, ohms):
    text = f'title = "{title}"\nduration = "1 s"\n[cell]\nresistance = "{ohms}"'
    story = parse_scenario(text.encode(encoding))
    assert (story.title, story.cell.resistance_ohm) == (title, 0.045)


@pytest.mark.parametrize(
    "table",
    ['[[load]]\nkind = "resistor"\nresistance = "1 Mohm"\n', '[[open_wire]]\nwire = "vm"\n'],
)
def test_thousands_at_once_are_refused_before_the_run(table):
    story = parse_scenario(('duration = "1 s"\n' + table * 9000).encode())
    with pytest.raises(Dw01Error, match=r"9,000 loads, .* at once"):
        simulate(story)


def test_hundreds_of_loads_at_once_add_up():
    text = 'duration = "1 s"\n' + '[[load]]\nkind = "current"\ncurrent = "1 mA"\n' * 200
    assert simulate(parse_scenario(text.encode())).trace.current_a[-1] == pytest.approx(-0.2, 1e-3)
