import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
TRUTH = hi.Hawkes(hi.Exponential(0.5, 2), 1)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"


@pytest.fixture(scope="module")
def simulated():
    return hi.simulate(TRUTH, 300, seed=1)


@pytest.mark.long
def test_the_page_holds_the_best_fit_and_needs_no_other_file(simulated, tmp_path):
    fits = [hi.fit(kernel, simulated) for kernel in (hi.Exponential(decay=50), hi.Exponential())]
    hi.report({"narrow": fits[0], "free": fits[1]}, tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert f"free ranks first of 2 models, {fits[0].aic - fits[1].aic:.1f} ahead" in page.text
    assert f"{fits[1].conf_int().loc['decay', 'upper']:.4g}" in page.text
    assert hi.residuals(fits[1]).verdict in page.text
    assert hi.predictive_check(fits[1], seed=0).verdict in page.text
    assert [source[:14] for source in page.sources] == ["data:image/png"] * 5


@pytest.mark.long
def test_the_users_text_stays_text(simulated, tmp_path, capsys):
    labels = ["<script>alert(1)</script>", "_$\\nonsense$ [red]\x1b[2J"]
    table = pd.DataFrame({"time": simulated.times, "<b>": np.resize(labels, len(simulated))})
    data, path = tmp_path / "<i>.csv", tmp_path / "page.html"
    table.to_csv(data, index=False)
    assert not main(["fit", str(data), "--types=<b>", "--kernel=exponential", f"--report={path}"])
    page, printed = Page(path), capsys.readouterr().out
    assert {"script", "b", "i"}.isdisjoint(page.tags)
    assert labels[0] in page.text
    assert str(tmp_path) not in page.text
    assert "\x1b" not in page.text + printed
    assert re.search(r"columns +time from 'time' and types from '<b>'", printed)


@pytest.mark.long
def test_counts_and_posteriors_have_pages(simulated, tmp_path):
    hi.report(hi.fit(hi.Exponential(), simulated.bin(0.25)), tmp_path / "counts.html")
    assert "Autocorrelation" in Page(tmp_path / "counts.html").text
    posterior = hi.sample(hi.Exponential(), simulated, draws=100, tune=100, seed=1, progress=False)
    hi.report(posterior, tmp_path / "posterior.html")
    assert posterior.priors["decay"] in Page(tmp_path / "posterior.html").text


def test_the_drawn_intensity_adds_up_to_the_expected_count(simulated):
    x, y = hi.fit(TRUTH, simulated).plot().axes[0].lines[0].get_data()
    expected = 300 + 0.5 * np.sum(1 - np.exp(-2 * (300 - simulated.times)))
    assert np.diff(x) @ y[:-1] == pytest.approx(expected)


def test_a_report_never_overwrites_the_data(tmp_path, capsys):
    (data := tmp_path / "events.csv").write_text("time\n1\n2\n")
    assert main(["fit", str(data), "--report", str(data)]) == 1
    assert "overwrite" in capsys.readouterr().err
