"""All leave-fold-out Kaplan–Meier curves and their band, against one fit by lifelines."""

from timing import peak_megabytes, print_versions, report, seconds

import causaljack as cj


def simulated(rows):
    return cj.datasets.simulate_survival(rows).data


def band(df):
    return cj.jackknife(cj.KaplanMeier(time="time", event="event"), df).band()


def main():
    from lifelines import KaplanMeierFitter

    print_versions("causaljack", "lifelines", "pandas")
    million, ten_million = simulated(1_000_000), simulated(10_000_000)
    ours, theirs, larger = seconds(
        lambda: band(million),
        lambda: KaplanMeierFitter().fit(million.time, million.event),
        lambda: band(ten_million),
        rounds=3,
    )
    report(
        "1,000,000 rows",
        ours / theirs,
        "× lifelines",
        at_most=1,
        detail=f"{ours:.2f} s against {theirs:.2f} s",
    )
    report("10,000,000 rows", larger / ours, "× 1,000,000 rows", at_most=13, detail=f"{larger:.1f} s")
    memory = peak_megabytes("import survival as s; s.band(s.simulated(1_000_000))")
    report("1,000,000 rows", memory, "MB", at_most=1000)


if __name__ == "__main__":
    main()
