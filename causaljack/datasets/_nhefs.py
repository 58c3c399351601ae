"""The NHEFS smoking data."""

from importlib.resources import files

import pandas as pd


def nhefs() -> pd.DataFrame:
    """Return 1,629 smokers of the NHANES I Epidemiologic Follow-up Study, seen in 1971 and 1982.

    The data are from the US National Center for Health Statistics, in the extract of Hernán and Robins
    (*Causal Inference: What If*), by way of the MIT-licensed ``causaldata`` package.

    Returns
    -------
    pandas.DataFrame
        ===================== ==================================================================
        ``seqn``              Participant number
        ``qsmk``              1 if they quit smoking between 1971 and 1982
        ``smkintensity82_71`` Change in cigarettes a day, 1971 to 1982
        ``wt82_71``           Change in weight (kg), 1971 to 1982; missing for 63
        ``death``             1 if they died by the end of 1992
        ``months``            From January 1983 to death, censored at 120
        ``sex``               0 male, 1 female
        ``race``              0 white, 1 Black or other
        ``age``               In 1971, as are all the columns below
        ``education``         1 (8th grade or less) to 5 (college or more)
        ``smokeintensity``    Cigarettes a day
        ``smokeyrs``          Years of smoking
        ``exercise``          In recreation: 0 much, 1 moderate, 2 little or none
        ``active``            On a usual day: 0 very active, 1 moderately active, 2 inactive
        ``wt71``              Weight (kg)
        ===================== ==================================================================
    """
    with files("causaljack.datasets").joinpath("nhefs.csv").open("rb") as file:
        df = pd.read_csv(file)
    return df.astype(dict.fromkeys(["sex", "race", "education", "exercise", "active"], "category"))
