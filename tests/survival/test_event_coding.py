"""A reversed event column must not pass unseen."""

import pytest
from helpers import curve, study

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("kind", [cj.KaplanMeier, cj.RestrictedMean, cj.CumulativeIncidence])
def test_the_printed_result_counts_events_and_censorings_in_each_group(kind):
    df = study().assign(w=lambda d: d.w * (d.index >= 20))
    text = " ".join(repr(cj.jackknife(curve(kind, group="a", weights="w"), df)).split())
    for place, rows in [(" (", df[20:]), (" in a = 1", df[20:].query("a == 1"))]:
        assert f"{rows.event.sum()} events, {(rows.event == 0).sum()} censored{place}" in text


def test_competing_events_are_counted_apart():
    df = study()
    result = cj.jackknife(curve(cj.CumulativeIncidence, event="kind", cause="q", censored="r"), df)
    assert "{q} events, {p} competing, {r} censored.".format_map(df.kind.value_counts()) in repr(result)


@pytest.mark.parametrize("name", ["CNSR", "censored", "is_censored", "OS.Censor", "pfsCens", "OSCNSR"])
@pytest.mark.parametrize(
    ("kind", "option"),
    [(cj.KaplanMeier, "event_value"), (cj.RestrictedMean, "event_value"), (cj.CumulativeIncidence, "cause")],
)
def test_a_name_that_suggests_censoring_gets_a_warning_until_the_event_is_named(name, kind, option):
    df = study().rename(columns={"event": name})
    with pytest.warns(UserWarning, match=f"'{name}' .* If 1 means censored, pass {option}=0"):
        curve(kind, event=name).estimate(df)
    curve(kind, event=name, **{option: 1}).estimate(df)


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "NonCensored", "license", "census_death", 7])
def test_other_names_get_none(name):
    curve(event=name).estimate(study().rename(columns={"event": name}))


def test_quantiles_warn_once():
    with pytest.warns(UserWarning, match="CNSR") as caught:
        curve(event="CNSR", group="a").quantiles(study().rename(columns={"event": "CNSR"}))
    assert len(caught) == 1
