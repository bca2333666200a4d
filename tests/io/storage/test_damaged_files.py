"""A saved file with one field changed is refused on loading, or gives the same results."""

import base64
import json

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from tests.shared import SAVED

# What a file without a checksum states only once, and nothing else in it depends on.
UNCHECKED = {
    *("notes", "priors", "converged", "origin", "unit", "names", "minimum"),
    *("stderr", "headroom", "ratio_intervals", "parameters", "diagnostics", "window_offspring"),
}


def places(value, path=()):
    """The path of every field, at any depth."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def another(holder, key, rng):
    """A value of the same type; in an array, one entry changes."""
    value = holder[key]
    if key == "base64" and value:
        entries = np.frombuffer(base64.b64decode(value), holder["dtype"]).copy()
        position = rng.integers(entries.size)
        entries[position] = another([entries[position].item()], 0, rng)
        return base64.b64encode(entries.tobytes()).decode()
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + 1
    if isinstance(value, float):
        return 1.1 * value + 0.1 if np.isfinite(value) else 1.0
    if isinstance(value, str):
        return value + "x"
    return value[:-1] if value and isinstance(value, list) else 7


def changed_files(source, count, seed):
    """The text of a file with one field altered, null or missing, and that field's path."""
    text, rng = source.read_text(), np.random.default_rng(seed)
    paths = list(places(json.loads(text)))
    for position in rng.integers(len(paths), size=count):
        document = holder = json.loads(text)
        *parents, key = paths[position]
        for parent in parents:
            holder = holder[parent]
        change = rng.integers(4)
        if change == 0:
            del holder[key]
        else:
            holder[key] = None if change == 1 else another(holder, key, rng)
        yield json.dumps(document), paths[position]


def results_of(result):
    data = result.data
    first = next(iter(data.values())) if isinstance(data, dict) else data
    if isinstance(first, list | tuple):
        first = first[0]
    past = first.between(first.start, (first.start + first.end) / 2)
    counts = hi.forecast(result, past, horizon=1, paths=3, seed=1).counts
    return repr(result), result.summary(), result.estimates().to_csv(), counts.tolist()


def undetected(source, count, seed, folder):
    """The paths of the changes that load in silence, and give other results."""
    expected, silent = results_of(hi.load(source)), []
    for text, path in changed_files(source, count, seed):
        (folder / "changed.json").write_text(text)
        try:
            loaded = hi.load(folder / "changed.json")
        except ValueError:
            continue
        if results_of(loaded) != expected:
            silent.append(path)
    return silent


def edited(name, folder, change):
    document = json.loads((SAVED / f"{name}.json").read_text())
    change(document["content"]["value"])
    (folder / "edited.json").write_text(json.dumps(document))
    return folder / "edited.json"


def without_checksum(result, path):
    """As the last format without a checksum would hold it."""
    hi.save(result, path)
    document = json.loads(path.read_text())
    del document["checksum"]
    return document | {"version": 3}


@pytest.mark.parametrize("source", sorted(SAVED.glob("v4*.json")), ids=lambda path: path.stem)
def test_any_change_to_a_current_file_is_refused_or_harmless(source, tmp_path):
    assert not undetected(source, 150, 1, tmp_path)


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", ["v1_types", "v2_posterior", "v3_groups", "v3_typed_counts"])
def test_a_change_to_an_older_file_is_refused_if_another_field_contradicts_it(name, tmp_path):
    for path in undetected(SAVED / f"{name}.json", 60, 1, tmp_path):
        assert UNCHECKED.intersection(path), path


@pytest.mark.parametrize(
    ("name", "llf", "message"),
    [
        ("v4_fit", None, "checksum does not match"),
        ("v3_groups", None, "its llf is missing"),
        ("v3_blind_time", None, "its llf is missing"),
        ("v1_fit", None, "its llf is missing"),
        ("v3_groups", -64.0, "holds the log-likelihood -64.0000, and its model gives -64.0809"),
    ],
)
def test_a_changed_log_likelihood_is_refused(name, llf, message, tmp_path):
    path = edited(name, tmp_path, lambda content: content["statistics"]["value"].update(llf=llf))
    with pytest.raises(ValueError, match=message):
        hi.load(path)


@pytest.mark.parametrize(
    ("name", "models", "message"),
    [
        ("v4_fit", ["model"], "checksum does not match"),
        ("v3_groups", ["model"], "its model and its template disagree"),
        ("v3_groups", ["template"], "its model and its template disagree"),
        ("v3_groups", ["model", "template"], "holds the log-likelihood"),
    ],
)
def test_a_changed_time_of_a_covariate_is_refused(name, models, message, tmp_path):
    def change(content):
        for model in models:
            baseline = content[model]["value"]["baseline"]
            covariates = baseline["value"].get("factors", [baseline])[-1]
            covariates["value"]["table"]["value"]["index"][3] += 4

    with pytest.raises(ValueError, match=message):
        hi.load(edited(name, tmp_path, change))


def test_the_checksum_cannot_be_dropped_or_dated_back(tmp_path):
    document = json.loads((SAVED / "v4_fit.json").read_text())
    for changes in ({"checksum": None}, {"version": 3}):
        (tmp_path / "fit.json").write_text(json.dumps(document | changes))
        with pytest.raises(ValueError, match="checksum does not match"):
            hi.load(tmp_path / "fit.json")


@pytest.mark.parametrize("source", sorted(SAVED.glob("v4*.json")), ids=lambda path: path.stem)
def test_white_space_and_the_order_of_keys_do_not_matter(source, tmp_path):
    text = json.dumps(json.loads(source.read_text()), indent=3, sort_keys=True, ensure_ascii=False)
    (tmp_path / "sorted.json").write_text(text, encoding="utf-8")
    assert results_of(hi.load(tmp_path / "sorted.json")) == results_of(hi.load(source))


@pytest.mark.parametrize("is_tied", [True, False])
def test_an_older_file_opens_if_its_likelihood_has_since_been_corrected(is_tied, tmp_path):
    events = hi.load(SAVED / "v4_fit.json").data
    times = np.append(0, events.times[::3] + (0 if is_tied else 1e-4))
    table = pd.DataFrame({"x": np.sin(times)}, times)
    fit = hi.fit(hi.Hawkes(hi.Exponential(), hi.Covariates(table)), events)
    document = without_checksum(fit, path := tmp_path / "fit.json")
    document["content"]["value"]["statistics"]["value"]["llf"] += 5
    path.write_text(json.dumps(document))
    if is_tied:
        with pytest.warns(hi.FitWarning, match=r"was corrected after .* fit again"):
            assert hi.load(path).llf == fit.llf + 5
    else:
        with pytest.raises(ValueError, match="was edited"):
            hi.load(path)


def test_an_older_file_with_two_cycles_opens_though_their_integral_was_corrected(tmp_path):
    cycles = hi.Periodic(1, cos=[0.5], sin=[0]) * hi.Periodic(7, cos=[0.5], sin=[0])
    fit = hi.fit(hi.Hawkes(hi.Exponential(0.1, 1), cycles), hi.Events([1, 2, 4], end=5))
    text = json.dumps(without_checksum(fit, tmp_path / "fit.json"))
    (tmp_path / "fit.json").write_text(text.replace(repr(fit.llf), repr(fit.llf + 0.5)))
    with pytest.warns(hi.FitWarning, match="was corrected after"):
        assert hi.load(tmp_path / "fit.json").params.equals(fit.params)
