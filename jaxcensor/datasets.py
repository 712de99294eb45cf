"""The data of the five papers that jaxcensor implements, each with its credit.

>>> load("air-conditioning-progressive")
<Sample of 30 units, 7 failed>
"""

from typing import NamedTuple

from jaxcensor.errors import unknown
from jaxcensor.schemes.base import Sample

__all__ = ["credit", "load", "names"]

_COMPONENTS = ".067 .068 .076 .081 .084 .085 .085 .086 .089 .098 .098 .114 .114 .115 .121 .125 .131 .149"
_AIR_CONDITIONING = "1 3 5 7 11 11 11 12 14 14 14 16 16 20 21 23 42 47 52 62 71 71 87 90 95 120 120 225 246 261"
_NIGM = """
    .0009 .0040 .0142 .0221 .0261 .0418 .0473 .0834 .1091 .1252 .1404 .1498 .1750 .2031 .2099 .2168 .2918 .3465
    .4035 .6143
"""
_RAINFALL = """
    0 .08 .29 .56 .70 1.22 1.30 1.72 1.90 2.84 3.12 3.21 4.13 4.37 4.64 4.89 4.94 5.54 6.10 6.61 7.96 8.87 13.68
"""
_GAS = """
    160.1 129.7 84.8 120.1 160.1 124.9 84.8 116.9 169.7 140.9 89.7 132.3 187.3 144.1 92.9 120.1 176.1 147.3 89.7
    123.3 185.7 155.3 99.3 131.3 200.1 161.7 102.5 136.1 204.9 176.1 112.1 140.9 227.3 195.3 115.3 142.5 244.9 214.5
    118.5 267.3 244.9 216.1 136.1 336.2 301.0 196.9 136.1 267.3 317.4 230.5 152.1 336.2 371.4 240.1 158.5 355.4
    449.9 286.6 179.3 403.4 491.5 321.8 177.7 483.5 593.9 329.8 176.1 483.5 584.3 395.4 187.3 485.1 669.2 421.0
    216.1 509.1 827.7 467.5 209.7 542.7 840.5 414.6 217.7 670.8 848.5 437.0 209.7 701.2 925.3 443.4 214.5 683.6
    917.3 515.5 224.1 694.8 989.4 477.1 233.7 730.0 1087.0 534.7 281.8 787.6 1163.9 613.1 347.4 782.8
"""
_MICE = """
    317 318 399 495 525 536 549 552 554 557 558 571 586 594 596 605 612 621 628 631 636 643 647 648 649 661 663 666
    670 695 697 700 705 712 713 738 748 753
"""
_WINDSHIELD = """
    .040 .301 .309 .557 .943 1.070 1.124 1.248 1.281 1.281 1.303 1.432 1.480 1.505 1.506 1.568 1.615 1.619 1.652
    1.652 1.757 1.866 1.876 1.899 1.911 1.912 1.914 1.981 2.010 2.038 2.085 2.089 2.097 2.135 2.154 2.190 2.194
    2.223 2.224 2.229 2.300 2.324 2.385 2.481 2.610 2.625 2.632 2.646 2.661 2.688 2.823 2.890 2.902 2.934 2.962
    2.964 3.000 3.103 3.114 3.117 3.166 3.344 3.376 3.443 3.467 3.478 3.578 3.595 3.699 3.779 3.924 4.035 4.121
    4.167 4.240 4.255 4.278 4.305 4.376 4.449 4.485 4.570 4.602 4.663
"""

_ALSHENAWY = (
    "Alshenawy, Haj Ahmad and Al-Alwan (2022), Progressive censoring schemes for Marshall-Olkin Pareto distribution "
    "with applications: estimation and prediction, PLoS ONE 17(7) e0270750"
)
_GHAFOORI = (
    "Ghafoori, Habibi Rad and Doostparast (2011), Bayesian two-sample prediction with progressively Type-II censored "
    "data for some lifetime models"
)
_FALLAH = (
    "Fallah and Zaman (2024), Estimation and prediction from progressively censored data using proportional hazards "
    "model, Journal of Statistical Modelling: Theory and Applications 5(1) 1-14"
)
_ALOTAIBI = (
    "Alotaibi, Rezk, Dey and Okasha (2021), Bayesian estimation for Dagum distribution based on progressive type I "
    "interval censoring, PLoS ONE 16(6) e0252556"
)
_ALY = (
    "Aly, El-Adll, Barakat and Aldallal (2023), A new least squares method for estimation and prediction based on the "
    "cumulative hazard function"
)


class _Dataset(NamedTuple):
    credit: str
    times: str  # the failure times, with spaces between
    removed: str | None = None  # in the shorthand of jc.Progressive, or None for a complete sample


_DATASETS = {
    "components": _Dataset(
        f"Failure times of 20 mechanical components. Table 1 of {_ALSHENAWY}.", f"{_COMPONENTS} .160 .485"
    ),
    "components-progressive": _Dataset(
        f"The mechanical components, censored by scheme 1 of {_ALSHENAWY}.", _COMPONENTS, removed="0*17,2"
    ),
    "air-conditioning": _Dataset(
        f"Failure times of an aircraft's air conditioning, after Gupta and Kundu (2001). Example 1 of {_GHAFOORI}.",
        _AIR_CONDITIONING,
    ),
    "air-conditioning-progressive": _Dataset(
        f"Failure times of an aircraft's air conditioning, censored as in case 1 of Table 6 of {_GHAFOORI}.",
        "1 3 5 11 11 14 42",
        removed="3,3,3,5,3,3,3",
    ),
    "nigm": _Dataset(f"Twenty failure times from Nigm et al. (2003). Example 2 of {_GHAFOORI}.", _NIGM),
    "nigm-progressive": _Dataset(
        f"The failure times of Nigm et al. (2003), censored as for two unknown parameters in Table 7 of {_GHAFOORI}.",
        ".0009 .004 .0221 .0261 .0418 .0834 .1091 .1404 .2031 .2099",
        removed="1*10",
    ),
    "rainfall": _Dataset(
        f"Inches of February rain in Los Angeles, 1982-2004, from the Los Angeles Almanac. Example 5.2 of {_FALLAH}.",
        _RAINFALL,
    ),
    "rainfall-progressive": _Dataset(
        f"February rain in Los Angeles, censored as in Example 5.2 of {_FALLAH}.",
        "0 .70 1.22 1.72 3.12 3.21 4.13 4.94 5.54 6.61",
        removed="3,0,1,2,0,0,3,0,1,3",
    ),
    "gas": _Dataset(
        f"Quarterly gas consumption in the UK, 1960-1986, as printed in Table 1 of {_ALOTAIBI}. "
        "A few values differ from R's UKgas series.",
        _GAS,
    ),
    "mice": _Dataset(
        f"Days until 38 irradiated mice died of reticulum cell sarcoma, after Hoel (1972). Section 5.2 of {_ALY}.",
        _MICE,
    ),
    "windshield": _Dataset(
        "Failure times of 84 aircraft windshields, from Table 16.11 of Murthy, Xie and Jiang (2004), Weibull Models. "
        f"Section 5.1 of {_ALY}.",
        _WINDSHIELD,
    ),
}


def _dataset(name: str) -> _Dataset:
    if name not in names():
        raise unknown("data set", name, _DATASETS)
    return _DATASETS[name]


def names() -> list[str]:
    """The names that ``load`` and ``credit`` take.

    >>> names()[:2]
    ['components', 'components-progressive']
    """
    return list(_DATASETS)


def load(name: str) -> Sample:
    """A data set as a sample: complete, unless its name ends in "-progressive".

    Args:
        name: One of ``names()``.

    >>> load("mice")
    <Sample of 38 units, 38 failed>
    """
    dataset = _dataset(name)
    times = [float(time) for time in dataset.times.split()]
    return Sample.complete(times) if dataset.removed is None else Sample.progressive(times, dataset.removed)


def credit(name: str) -> str:
    """What a data set is, and who published it.

    Args:
        name: One of ``names()``.

    >>> credit("mice").split(",")[0]
    'Days until 38 irradiated mice died of reticulum cell sarcoma'
    """
    return _dataset(name).credit
