"""Write simulated-traps.csv: the yearly catches of three traps in each of two blocks. They are not field data.

The insects grow at 0.5 a year, and a unit of treatment kills 0.2 a year. Their dispersal is `napa`'s.
"""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

GROWTH_RATE = 0.5
KILL_RATE = 0.2
DISPERSAL = 0.0875
CATCH_AT_CAPACITY = 30
TREATMENTS = [(0, 0)] * 4 + [(4, 0)] * 3 + [(4, 5)] * 4 + [(0, 2)] * 3 + [(0, 0)] * 2


def rates(_, insects, treatment):
    growth = GROWTH_RATE * (1 - insects) - KILL_RATE * np.array(treatment)
    return growth * insects + DISPERSAL * (insects[::-1] - insects)


random = np.random.default_rng(0)
insects = np.array([0.4, 0.2])
lines = ["year,block,trap 1,trap 2,trap 3,treatment"]
for year, treatment in enumerate(TREATMENTS, 2009):
    for block in range(2):
        catches = random.poisson(CATCH_AT_CAPACITY * insects[block] * random.lognormal(0, 0.1), size=3)
        cells = ["" if random.random() < 0.05 else str(catch) for catch in catches]
        lines.append(",".join([str(year), str(block + 1), *cells, str(treatment[block])]))
    insects = solve_ivp(rates, (0, 1), insects, args=(treatment,), rtol=1e-8).y[:, -1]
Path(__file__).with_name("simulated-traps.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
