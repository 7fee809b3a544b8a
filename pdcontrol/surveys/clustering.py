"""Join counts: are diseased vines next to each other more often than chance would have it?"""

import math
from dataclasses import dataclass

import numpy as np

from pdcontrol.arrays import Integers
from pdcontrol.surveys.survey import DISEASED, HEALTHY


@dataclass(frozen=True)
class Clustering:
    pairs: int  # of adjacent diseased vines
    expected: float
    z: float
    p_value: float  # one-sided


def join_count(picture: Integers) -> Clustering:
    """Along the picture's rows, against the exact mean and variance over all shuffles of the recorded vines."""
    ill = picture == DISEASED
    recorded = ill | (picture == HEALTHY)
    joined = recorded[:, 1:] & recorded[:, :-1]
    joins, sharing = int(joined.sum()), int(np.sum(joined[:, 1:] & joined[:, :-1]))
    diseased, vines = int(ill.sum()), int(recorded.sum())
    two, three, four = (math.perm(diseased, k) / max(math.perm(vines, k), 1) for k in (2, 3, 4))
    pairs, mean = int(np.sum(ill[:, 1:] & ill[:, :-1])), joins * two
    variance = mean + 2 * sharing * three + (joins * (joins - 1) - 2 * sharing) * four - mean**2
    z = (pairs - mean) / math.sqrt(variance) if variance > 1e-9 else math.nan
    return Clustering(pairs, mean, z, math.erfc(z / math.sqrt(2)) / 2)
