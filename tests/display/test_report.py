"""The report: its page, its methods paragraph and its exported table."""

import base64
import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import causaljack as cj
from causaljack.display._numbers import labels, p_value, places_for, with_limits
from causaljack.inference import Account, with_dropped_rows

SAVED = Path(__file__).parents[1] / "data" / "saved"
ODD = '<script>"a" & $b_1$ | 5% \\x [y](z) *w* --'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.tables, self.figures, self.text, self._open = set(), [], [], "", ""
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._open = dict(attributes).get("id", tag)
        if tag == "img":
            self.figures.append(base64.b64decode(dict(attributes)["src"].split(",")[1]).decode())
        elif tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        self._open = ""

    def handle_data(self, data):
        self.text += data + "\n"
        if self._open in ("td", "th"):
            self.tables[-1][-1][-1] += data
        elif self._open == "methods":
            self.methods = data


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    def write(result, figures=False, **options):
        with monkeypatch.context() as patch:
            if not figures:  # they take nearly all the time
                patch.setattr(cj.JackknifeResult, "_svg", lambda *_, **__: b"<svg/>")
            result.report(tmp_path / "report.html", **options)
        return Page(tmp_path / "report.html")

    return write


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    rows = np.arange(240)
    columns = {name: rng.normal(size=240) for name in ("x", "y")}
    design = {"site": [f"site-{row // 8}" for row in rows], "region": rows // 40}
    return pd.DataFrame(columns | design | {"a": rows % 2, "t": rng.exponential(size=240), "e": rows % 3 > 0})


def mean(rows):
    return rows["y"].mean()


def described(result, **changes):
    record = result._record
    return cj.JackknifeResult(replace(record, description=replace(record.description, **changes)))


def numbers(text):
    return [float(part.replace("−", "-").replace(",", "")) for part in re.split(r" \(| to ", text.strip(")"))]


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((3.4412, 2.4871, 4.3953, 0), "3.44 (2.49 to 4.40)"),
        ((1794.3, 479.2, 3109.5, 0), "1,794 (479 to 3,110)"),
        ((-0.0001, -0.52, 0.52, 0), "0.00 (−0.52 to 0.52)"),
        ((1.25, 1.003, 1.558, 1), "1.250 (1.003 to 1.558)"),
        ((0.04, 0.003, 0.53, 1), "0.040 (0.003 to 0.530)"),
        ((3.4412e-9, 2.4871e-9, 4.3953e-9, 0), "3.44e−09 (2.49e−09 to 4.40e−09)"),
        ((2.0, 0.5, np.inf, 1), "2.0 (0.5 to ∞)"),
    ],
)
def test_an_interval_is_printed_as_a_journal_would(values, text):
    assert with_limits(*values[:3], places_for(*values)) == text


@given(st.floats(-1e4, 1e4), st.floats(0.1, 10), st.integers(-30, 30))
def test_rounding_costs_under_a_twentieth_of_the_margin_in_any_units(centre, margin, power):
    values = [value * 10.0**power for value in (centre, centre - margin, centre + margin)]
    printed = numbers(with_limits(*values, places_for(*values)))
    assert printed == pytest.approx(values, rel=0, abs=0.0501 * margin * 10.0**power)


def test_p_values_and_labels_are_rounded_without_misleading():
    assert [p_value(p) for p in (4e-4, 0.0012, 0.047, 0.31, 0.999)] == [
        "<0.001",
        "0.001",
        "0.047",
        "0.31",
        ">0.99",
    ]
    assert labels([365.25, 730.5]) == ["365.25", "730.5"]
    assert labels([1 / 3, 123456.789]) == ["0.3333", "123457"]
    assert len(set(labels([1.00000011, 1.00000012]))) == 2


def test_the_table_has_the_limits_at_the_level_and_scale_asked_for(df, page_of):
    result = cj.jackknife(lambda rows: rows["t"].head(30).mean(), df)
    options = {"level": 0.8, "scale": "log", "bias_corrected": True}
    page = page_of(result, **options)
    header, row = page.tables[0]
    assert header[1] == "Estimate (80% CI)"
    assert numbers(row[1]) == pytest.approx(result.interval(**options).iloc[0].tolist(), abs=0.005)
    for phrase in ("80% confidence intervals", "on the log scale", "widened"):
        assert phrase in page.methods
        assert phrase not in page_of(result).methods


def test_the_methods_tell_the_design_also_after_loading(df, page_of, tmp_path):
    with_dropped_rows(cj.jackknife(mean, df, cluster="site", strata="region"), 7).save(tmp_path / "r.json")
    page = page_of(cj.load(tmp_path / "r.json"))
    for phrase in (
        "user-supplied function (mean)",
        "240 observations in 30 clusters (site) within 6 strata (region), after excluding 7",
        "each cluster as a fold",
        f"causaljack {cj.__version__}",
        f"pandas {pd.__version__}",
    ):
        assert phrase in page.methods
    assert "site-" not in page.source


def test_given_folds_are_not_called_random_and_their_labels_stay_out(df, page_of):
    page = page_of(cj.jackknife(mean, df, folds="site"))
    assert "30 folds given by the analyst (site)" in page.methods
    assert "random" not in page.methods
    assert "site-" not in page.source


def test_only_our_own_imputations_are_called_chained_equations(df, page_of):
    ours = cj.impute(df.assign(y=df["y"].mask(df.index < 40)), ["x", "y"], count=2)
    assert "(y) were imputed by chained equations" in page_of(cj.jackknife(mean, ours)).methods
    methods = page_of(cj.jackknife(mean, [df, df.assign(y=df["x"])])).methods
    assert "2 imputed data sets" in methods
    assert "chained" not in methods


def test_the_account_reaches_the_methods_and_the_printed_heading(df, page_of):
    account = Account("the effect", "TMLE", ("age", "sex"), (("outcome", "a GLM"),), ("overlap",), ("More.",))
    result = described(cj.jackknife(mean, df), account=account)
    assert page_of(result).methods.startswith(
        "Using TMLE, we estimated the effect, adjusting for age and sex. The outcome model was a GLM. More. "
        "The analysis assumes overlap."
    )
    assert "Adjusted for age, sex\n" in repr(result)


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(SAVED.glob("v[12]/*")) if "expected" not in path.name],
    ids=lambda path: path.name,
)
def test_a_released_result_claims_nothing_that_it_did_not_record(path, page_of):
    result = cj.load(path) if path.suffix == ".json" else pd.read_pickle(path)
    page = page_of(result)
    assert f"{result._record.rows} observations" in page.methods
    assert "did not record warnings" in page.text
    assert not re.search(r"causaljack \d|Python|assumes|random folds|no warnings", page.text)


def test_a_long_curve_is_shortened_openly_and_kept_whole(df, page_of, tmp_path):
    times = np.arange(1, 101) / 50
    result = cj.jackknife(cj.KaplanMeier(time="t", event="e", group="a", times=times), df).contrast(1, 0)
    page = page_of(result, figures=True)
    assert [row[0] for row in page.tables[0][1:4]] == ["0.02", "0.2", "0.4"]
    assert page.tables[0][0][1] == "Difference (95% CI)"
    assert "Only 11 of the points are shown" in page.text
    band = np.array([numbers(row[2]) for row in page.tables[-1][1:]])
    assert band == pytest.approx(result.band()[["lower", "upper"]].to_numpy(), abs=0.005)
    assert max(map(len, page.tables[:-1])) < 20  # so the steps, which are single rows' times, are not listed
    result.report(tmp_path / "table.md")
    assert (tmp_path / "table.md").read_text(encoding="utf-8").count("\n|") == 102


def test_table_1_and_the_number_needed_to_treat_agree_with_the_data(df, page_of):
    df = df.assign(age=50 + 10 * df["x"], old=df["x"] > 0.5)
    models = {"outcome_model": "glm", "propensity_model": "glm"}
    result = cj.jackknife(
        cj.TMLE(treatment="a", outcome="e", covariates=["age", "old"], **models), df, folds=5
    )
    page = page_of(result, level=0.9)
    needed, baseline = page.tables[1:3]
    treated, rows = df[df["a"] == 1], {row[0]: row for row in baseline}
    assert rows["N"][1:3] == ["120", "120"]
    assert rows["age"][2] == f"{treated['age'].mean():.1f} ({treated['age'].std():.1f})"
    assert baseline[-1][2] == f"{treated['old'].sum()} ({treated['old'].mean():.1%})"
    assert [page.tables[0][1][0], needed[1][0]] == ["Risk difference"] * 2
    assert page_of(cj.jackknife(lambda rows: {"ate": mean(rows)}, df)).tables[0][1][0] == "ate"
    assert "90% CI" in needed[0][1]
    assert f"in {1 / result.interval(0.9).loc['ate', 'upper']:.1f}" in needed[1][1]
    assert "Overall test" not in page.text


def test_curves_get_the_overall_test_that_suits_them(df, page_of):
    curves = cj.jackknife(cj.KaplanMeier(time="t", event="e", group="a", times=[0.5, 1, 2]), df)
    ratio = curves.contrast(1, 0, kind="ratio")
    for result, test in [(curves, curves.test(equal=True)), (ratio, ratio.test())]:
        found = f"P = {p_value(test.p_value)}, with the strongest evidence at {test.place}."
        assert f"Overall test that {test.hypothesis}: {found}" in page_of(result).text
    assert "Overall test" not in page_of(curves.select(1)).text
    assert "Overall test" not in page_of(ratio, scale="identity").text  # it would not match that band


def test_an_unknown_diagnostic_is_shown_whole_and_in_parts_if_wide(df, page_of):
    wide = pd.DataFrame({f"count_{n}": [1000 + n] for n in range(9)} | {"share": [0.12345]}, index=["all"])
    page = page_of(described(cj.jackknife(mean, df), tables={"own_check": wide}))
    assert "Own check, continued" in page.text
    cells = [cell for table in page.tables[1:] for cell in table[1][1:]]
    assert cells == [*(f"1,00{n}" for n in range(9)), "0.123"]


def test_users_text_stays_text_and_the_page_asks_for_nothing(df, page_of, tmp_path):
    result = cj.jackknife(lambda rows: {ODD: mean(rows), "年齢\x01": rows["x"].mean()}, df)
    result = described(result, title=ODD, notes=[ODD], account=Account(ODD, covariates=(ODD,)))
    page = page_of(result, figures=True)
    assert page.tables[0][1][0] == ODD
    assert not page.tags & {"script", "link", "a"}
    assert not re.search(r"http|url\(|@import", re.sub(r'base64,[^"]*|http-equiv', "", page.source))
    drawn = "".join(ElementTree.fromstring(page.figures[0]).itertext())
    assert "$b_1$" in drawn
    assert "年齢" in drawn
    for name, row in {
        "t.tex": r'$<$script$>$"a" \& \$b\_1\$ $|$ 5\% \textbackslash{}x {[}y{]}(z) {*}w{*} -{}- & ',
        "t.md": r'| &lt;script&gt;"a" &amp; \$b\_1\$ \| 5% \\x \[y\](z) \*w\* -- | ',
    }.items():
        result.report(tmp_path / name)
        assert f"\n{row}" in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["paper.html", "paper.tex", "paper.md"])
def test_only_an_earlier_report_is_replaced(df, tmp_path, name, monkeypatch):
    monkeypatch.setattr(cj.JackknifeResult, "_svg", lambda *_, **__: b"<svg/>")
    result, path = cj.jackknife(mean, df), tmp_path / name
    path.write_text("My paper")
    with pytest.warns(UserWarning, match="kept as paper.old"):
        result.report(path)
    result.report(path, level=0.9)
    assert "(90" in path.read_text(encoding="utf-8")
    assert [other.read_text() for other in tmp_path.iterdir() if other != path] == ["My paper"]


def test_another_suffix_or_a_bad_level_writes_nothing(df, tmp_path):
    result = cj.jackknife(mean, df)
    with pytest.raises(ValueError, match=r"End its name in \.html"):
        result.report(tmp_path / "report.docx")
    with pytest.raises(ValueError, match="level"):
        result.report(tmp_path / "report.html", level=95)
    assert not list(tmp_path.iterdir())


def test_a_table_needs_no_matplotlib(tmp_path):
    code = (
        "import sys, causaljack; causaljack.load(sys.argv[1]).report(sys.argv[2]); print(list(sys.modules))"
    )
    command = [sys.executable, "-c", code, SAVED / "v1" / "effect.json", tmp_path / "table.tex"]
    assert "'matplotlib'" not in subprocess.run(command, capture_output=True, text=True, check=True).stdout
