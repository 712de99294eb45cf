"""A sample with closed forms to compare the plots with, and ways to read back what was drawn."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
from scipy import stats

import jaxcensor as jc

SAMPLE = jc.Sample.progressive([1.0, 2.0, 4.0, 8.0], removed=[0, 2, 0, 2])
SCALE = 35 / 4  # the total time on test for each failure
SURVIVAL = np.cumprod([7 / 8, 6 / 7, 3 / 4, 2 / 3])
Z = stats.norm.ppf(0.975)
AWKWARD = "_<script>$\\frac$ & 寿"
SHAPE = stats.gamma(
    6, scale=1 / (1 + np.log1p(SAMPLE.times) @ (SAMPLE.removed + 1))
)  # the posterior of the fixture post


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata().T


def band(ax):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return pd.Series(y).groupby(x).agg(["min", "max"]).to_numpy().T


def segments(ax, label):
    (found,) = (each for each in ax.collections if each.get_label().startswith(label))
    return np.array(found.get_segments())


def words(svg):
    return [text.text.lstrip("\u200b") for text in ElementTree.fromstring(svg).findall(".//{*}text") if text.text]
