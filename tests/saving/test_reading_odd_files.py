"""A file that was only re-encoded gives the same model. Any other gives one clear error."""

import codecs
import copy
import json
import pickle
import random
import tracemalloc
import warnings
from pathlib import Path

import pytest

from strategic_core import Cost, CostModel, LinearClassifier, SavedFileError, load, save

SAMPLES = {
    path.stem: path.read_text(encoding="utf-8")
    for path in sorted((Path(__file__).parent / "version_1").iterdir())
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "model.json"
        path.unlink(missing_ok=True)  # Some file systems flush a file that is overwritten.
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path)

    return read


def edited(sample, old, new):
    assert old in SAMPLES[sample]
    return SAMPLES[sample].replace(old, new, 1)


def without_point_zero(digits):
    return int(float(digits)) if digits.endswith(".0") else float(digits)


SAME_MODEL = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 le with a mark": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf-16 be with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 le": lambda text: text.encode("utf-16-le"),
    "utf-16 be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "blank lines around": lambda text: f"\n\n {text}\n\n",
    "tabs and sorted keys": lambda text: json.dumps(json.loads(text), indent="\t", sort_keys=True),
    "one line": lambda text: json.dumps(json.loads(text), separators=(",", ":")),
    "1.0 for 1": lambda text: json.dumps(json.loads(text, parse_int=float)),
    "1 for 1.0": lambda text: json.dumps(json.loads(text, parse_float=without_point_zero)),
}


@pytest.mark.parametrize("change", SAME_MODEL)
def test_another_spelling_gives_the_same_model(change, read):
    for text in SAMPLES.values():
        assert read(SAME_MODEL[change](text)) == read(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_cut_at_any_byte_is_refused(encoding, read):
    data = SAMPLES["classifier"].rstrip().encode(encoding)
    for length in range(len(data)):
        with pytest.raises(SavedFileError, match=r"model\.json.*(cut short|empty)"):
            read(data[:length])


REFUSED = [
    ("classifier", '"version": 1', '"version": 4, "new": 0', "version 4.*Upgrade strategic-core"),
    ("classifier", '"version": 1', '"version": true', "version must be a whole number"),
    ("classifier", "strategic-core", "other", "no saved model"),
    ("classifier", '"classifier"', '"tree"', "kind must be one of"),
    ("classifier", '"intercept"', '"intercpt"', "Did you mean 'intercept'"),
    ("classifier", '"intercept": -2.5,', "", "lacks the key 'intercept'"),
    ("classifier", "-2.5", '1, "intercept": 2', "'intercept' twice"),
    ("classifier", "-2.5", "NaN", "holds NaN"),
    ("classifier", "-2.5", "1e999", "intercept holds a number too large"),
    ("classifier", "-2.5", '"inf"', "intercept must be a finite number"),
    ("classifier", "-2.5", '"-2,5"', "intercept must be float64"),
    ("classifier", "-2.5", "9" * 101, "limit of 100 digits"),
    ("classifier", "0.1", "true", "coef must be float64"),
    ("classifier", "0.1,", "", "4 names for 3 features"),
    ("classifier", '"income"', "7", "columns must be null or a list of texts"),
    ("classifier", "refusé", "approved", "two different values"),
    ("classifier", '"refusé"', "[0]", "labels must be null, or two"),
    ("box", "4.0", "0.5", "lower is above upper for feature 'income'"),
    ("box", '"power"', '"os.system"', "needs the transform 'os.system'"),
    ("box", '"exponent"', '"power"', "transform 'power' is not valid"),
    ("box", '"float64"', '"object"', "uncertainty_set.lower must be a plain value"),
    ("budget", '{"float64": 2.0}', '{"int8": "inf"}', "nominal must be int8"),
    ("budget", '{"float64": 2.0}', '{"int8": 300}', "too large for int8"),
    ("budget", "false", '"false"', "per_person must be True or False"),
    ("cost", "[0.8, 0.6]", "[0.8]", "rows of one length"),
]


@pytest.mark.parametrize(("sample", "old", "new", "cause"), REFUSED, ids=lambda v: v[:20])
def test_a_fault_is_named(sample, old, new, cause, read):
    with pytest.raises(SavedFileError, match=cause):
        read(edited(sample, old, new))


def test_a_legacy_code_page_is_not_guessed(read):
    with pytest.raises(SavedFileError, match="converted to UTF-8"):
        read(SAMPLES["classifier"].encode("cp1252", "replace"))


def test_code_in_a_file_is_never_run(read, tmp_path):
    witness = tmp_path / "ran"

    class Trap:
        def __reduce__(self):
            return witness.touch, ()

    code = json.dumps(f"open({str(witness)!r}, 'w')")
    function = json.loads(SAMPLES["box"])
    function["transform"] |= {"name": "function", "arguments": {"function": json.loads(code)}}
    for content in (pickle.dumps(Trap(), 0), pickle.dumps(Trap()), json.dumps(function)):
        with pytest.raises(SavedFileError):
            read(content)
    assert not witness.exists()


def peak_of_refusal(action, cause):
    tracemalloc.start()
    try:
        with pytest.raises(SavedFileError, match=cause):
            action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("piece", "times", "cause"),
    [
        ("[", 1_000_000, "32 levels of nesting"),
        ('{"a":', 300_000, "32 levels of nesting"),
        ("[],", 1_000_000, "100,000 lists and objects"),
        ("0,", 10_000_001, "10,000,000 values"),
    ],
)
def test_a_structure_past_the_limits_is_refused_before_it_is_built(piece, times, cause, read):
    data = ("[" + piece * times).encode()
    assert peak_of_refusal(lambda: read(data), cause) < 5 * len(data) + 25e6


def test_a_huge_file_is_refused_unread(tmp_path):
    path = tmp_path / "model.json"
    with path.open("wb") as file:
        file.truncate(2**28 + 1)
    assert peak_of_refusal(lambda: load(path), "268,435,456 bytes") < 1e6


def test_one_long_text_among_numbers_cannot_fill_the_memory(read):
    # As a NumPy array of text, these 70 kB would take 800 MB.
    text = edited("budget", '{"float64": 2.0}', json.dumps([0] * 10_000 + ["x" * 20_000]))
    assert peak_of_refusal(lambda: read(text), "longest text") < 5e6


def test_brackets_and_quotes_within_names_are_no_structure(tmp_path):
    model = LinearClassifier([1, 2, 3], 0, columns=["\\", '"' + "[" * 2_000_000, "{" * 99])
    save(model, tmp_path / "model.json")
    assert load(tmp_path / "model.json") == model


ODD_VALUES = [
    *(None, True, 0, -1, 3, 10**99, 1e308, 5e-324, -0.0, "", "inf", "-inf", "nan", "\ud800"),
    *([], [[]], {}, [1, "inf"], [[1], [2, 3]], [None], ["a", "a"], [[1e308, 1], [1, 1e308]]),
    *("function", "budget", "l1", "cost", "classifier"),
]
TAGS = ["float", "float64", "float32", "int8", "uint64", "bool", "list", "dict", "norm", "x"]


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def with_changed_values(rng):
    document, donor = (json.loads(text) for text in rng.choices([*SAMPLES.values()], k=2))
    for _ in range(rng.choice([1, 1, 2, 3])):
        holder, key = rng.choice([*places(document)])
        parts = [parent[name] for parent, name in places(donor)]
        new = copy.deepcopy(rng.choice(rng.choice([ODD_VALUES, parts, [holder[key]]])))
        holder[key] = rng.choice([new, new, [new], {rng.choice(TAGS): new}])
        if rng.random() < 0.1:
            del holder[key]
    return json.dumps(document)


def with_changed_bytes(rng):
    text = rng.choice([*SAMPLES.values()])
    data = bytearray(text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-32"])))
    for _ in range(rng.choice([1, 1, 2, 30])):
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        marks = bytes(rng.choices(b'0123456789e-."\\[]{},: ', k=rng.randint(1, 3)))
        new = rng.choice([b"", marks, rng.randbytes(rng.randint(1, 9)), data[other : other + 20]])
        data[start : start + rng.choice([0, 1, 1, 8, 999])] = new
    return bytes(data)


@pytest.mark.parametrize("mutate", [with_changed_values, with_changed_bytes])
def test_any_bytes_give_a_model_or_our_error(mutate, read):
    rng, models, errors = random.Random(0), 0, 0
    warnings.filterwarnings("ignore", "The file has .* but here that name comes from")
    for _ in range(2_500):
        try:
            assert isinstance(read(mutate(rng)), LinearClassifier | CostModel | Cost)
            models += 1
        except SavedFileError:
            errors += 1
    assert models > 10, "the fuzz must reach past the parser"
    assert errors > 1_000
