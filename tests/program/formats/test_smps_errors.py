import pytest
from program.formats.smps_samples import CORE, STOCH, TIME, read, stoch

from mesdsl.errors import InputError
from mesdsl.program.formats import read_smps

TEXTS = {"cor": CORE, "tim": TIME, "sto": STOCH}


@pytest.mark.parametrize(
    ("suffix", "old", "new", "line", "words"),
    [
        ("cor", " L  room", " Q  room", 4, "unknown row type 'Q'"),
        ("cor", " G  demand", " G  room", 5, "declared twice"),
        ("cor", "COLUMNS", "COLUMS", 6, "did you mean 'COLUMNS'"),
        ("cor", "x         demand", "x         demnad", 8, "did you mean 'demand'"),
        ("cor", "x         demand    1", "x         room      2", 8, "an earlier line"),
        ("cor", "cost      3  ", "cost      3,5", 9, "decimal point"),
        ("cor", "cost      3  ", "cost      nan", 9, "expected a number"),
        ("cor", "cost      3  ", "cost      inf", 9, "must be smaller"),
        ("cor", "ENDATA", "BOUNDS\n XX BND x 1\nENDATA", 13, "unknown bound type"),
        ("cor", "ENDATA", "BOUNDS\n LO BND x 1e30\nENDATA", 13, "no value can meet"),
        ("cor", "ENDATA", "QUADOBJ\n x x 1\nENDATA", 12, "not supported"),
        ("cor", "ENDATA", "", 11, "without ENDATA"),
        ("tim", "    y ", "    z ", 4, "unknown column 'z'"),
        ("tim", "    y ", "    x ", 4, "does not start after"),
        ("sto", "DISCRETE", "NORMAL", 2, "only DISCRETE"),
        ("sto", "B         demand    6", "z         demand    6", 4, "unknown column 'z'"),
        ("sto", "0.5\nEND", "0.4\nEND", 3, "sum to 0.9"),
        ("sto", "0.5\nEND", "-0.5\nEND", 4, "between 0 and 1"),
        ("sto", "later     0.5\nEND", "now       0.5\nEND", 4, "two periods"),
        ("sto", "ENDATA", "BLOCKS DISCRETE\n BL k later 1\n B demand 1\nENDATA", 6, "the same number"),
        ("sto", "ENDATA", "SCENARIOS\n SC s s 1 later\nENDATA", 6, "unknown scenario 's'"),
        ("sto", "ENDATA", "SCENARIOS\n y cost 1\nENDATA", 6, "starts with SC"),
    ],
)
def test_faults_are_placed(tmp_path, suffix, old, new, line, words):
    text = TEXTS[suffix].replace(old, new)
    with pytest.raises(InputError, match=words) as caught:
        read(tmp_path, **{suffix: text})
    assert f"seller.{suffix}:{line}:" in str(caught.value)
    assert text.splitlines()[line - 1] in str(caught.value)


def test_too_many_scenarios(tmp_path):
    blocks = [f" BL k{n} later 0.5\n BL k{n} later 0.5" for n in range(100)]
    with pytest.raises(InputError, match=r"about 1.3e\+30 scenarios, and the limit is 100,000"):
        read(tmp_path, sto=stoch("BLOCKS DISCRETE", *blocks))


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "cannot read"), (b"", "is empty"), (b"\x1f\x8b\0\1", "not a text"), (CORE.encode(), "time file")],
)
def test_missing_and_unreadable_files(tmp_path, content, words):
    if content is not None:
        (tmp_path / "a.cor").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_smps(tmp_path / "a.cor", print)


@pytest.mark.parametrize("suffix", TEXTS)
def test_a_lost_line_or_word_is_never_a_crash(tmp_path, suffix):
    text = TEXTS[suffix]
    for lost in {*text.splitlines(), *text.split()}:
        try:
            read(tmp_path, **{suffix: text.replace(lost, "", 1)})
        except InputError as error:
            assert "seller." in str(error)
