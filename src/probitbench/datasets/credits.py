"""Name the authors and the source of each packaged data set."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Credit:
    """The authors and the source of a data set, and whether its data are simulated."""

    text: str
    bibtex_key: str | None = None
    simulated: bool | None = False  # None where we have not read its documentation


_CREDITS = {
    "statsmodels/spector": Credit("Spector and Mazzeo (1980), through statsmodels", "spector1980"),
    "statsmodels/fair": Credit("Fair (1978), from a Redbook survey, through statsmodels", "fair1978"),
    "robustbase/vaso": Credit("Finney (1947), through R's robustbase", "finney1947"),
    "wooldridge/mroz": Credit("Mroz (1987), through R's wooldridge", "mroz1987"),
    "ISLR/Default": Credit(
        "Simulated by James, Witten, Hastie and Tibshirani (2013), through R's ISLR", "james2013", simulated=True
    ),
    "dslabs/brca": Credit("Wolberg, Street and Mangasarian, through the UCI repository and R's dslabs", "street1993"),
    "AER/Fertility": Credit("Angrist and Evans (1998), from the 1980 US Census, through R's AER", "angrist1998"),
    "MASS/Pima": Credit(
        "Collected by the US National Institute of Diabetes and Digestive and Kidney Diseases; Smith, Everhart, "
        "Dickson, Knowler and Johannes (1988), through R's MASS",
        "smith1988",
    ),
    "MASS/Cushings": Credit("Aitchison and Dunsmore (1975), through R's MASS", "aitchison1975"),
}


def credit(name: str) -> Credit:
    """Return the credit for the data set PACKAGE/NAME. For one that is not listed here, point to its help page."""
    package, item = name.split("/")
    where = "statsmodels' documentation" if package == "statsmodels" else f"the help page of R's {package}"
    return _CREDITS.get(name, Credit(f"The authors that {where} names for {item}", simulated=None))
