"""How often the 90% intervals of a fit to trap counts hold the truth: python benchmarks/trap_coverage.py [RECORDS].

The records come from SciPy's integrator, and not from the fit's. Each has its own rates, starts and treatments.
"""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import pdcontrol

KINDS = ("lognormal", "whole counts", "means with zeros")
KEYS = ("growth_rate", "kill_rate")
DISPERSAL = 0.0875


def insects(growth, kill, start, treatments):
    """The two blocks' insects at the start of each year."""
    levels = [start]
    for treatment in treatments[:-1]:

        def rates(_, n, treatment=treatment):
            return growth * n * (1 - n) - kill * treatment * n + DISPERSAL * (n[::-1] - n)

        levels.append(solve_ivp(rates, (0, 1), levels[-1], rtol=1e-8, atol=1e-12).y[:, -1])
    return np.array(levels)


def cells(kind, level, random):
    """One block's cells for one year, with a gap now and then."""
    if kind == "lognormal":
        counts = [f"{40 * level * random.lognormal(0, 0.25):.4g}"]
    else:
        catches = random.poisson(12 * level * random.gamma(11, 1 / 11), size=4)
        counts = [str(each) for each in catches] if kind == "whole counts" else [str(catches.mean())]
    return ["" if random.random() < 0.1 else count for count in counts]


def one_record(number):
    """Its kind, and by key whether the interval holds the truth. None if the fit fails."""
    random = np.random.default_rng([2, number])
    kind = KINDS[number % len(KINDS)]
    growth, kill = np.exp(random.uniform(np.log([0.15, 0.04]), np.log([1.5, 0.4])))
    years = int(random.integers(10, 21))
    spells = random.uniform(0.3, 1.6, (years // 3 + 1, 2)) * (random.random((years // 3 + 1, 2)) < 0.6)
    treatments = (np.repeat(spells, 3, axis=0)[:years] * growth / kill).round(2)
    levels = insects(growth, kill, random.uniform(0.05, 0.95, 2), treatments)

    lines = []
    for (year, block), level in np.ndenumerate(levels):
        counts = cells(kind, level, random)
        lines.append(",".join([str(2000 + year), str(block + 1), str(treatments[year, block]), *counts]))
    heading = ",".join(["year,block,treatment", *(f"trap {k + 1}" for k in range(len(counts)))])
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "traps.csv"
        path.write_text("\n".join([heading, *lines]))
        try:
            fit = pdcontrol.calibrate(path, "napa", fit=KEYS, jobs=1)
        except (pdcontrol.ComputationError, pdcontrol.InputError) as error:
            print(number, error)
            return kind, None
    held = [
        fit.estimates[key].low <= true <= fit.estimates[key].high
        for key, true in zip(KEYS, (growth, kill), strict=True)
    ]
    return kind, [*held, bool(fit.confounded), fit.misses_in_streaks]


def main(count):
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(one_record, range(count)))
    for wanted in (*KINDS, None):
        table = np.array([held for kind, held in results if held and wanted in (kind, None)])
        shares = table.mean(axis=0)
        errors = np.sqrt(shares * (1 - shares) / len(table))
        names = (*KEYS, "said to be confounded", "said to run in streaks")
        figures = [
            f"{name} {share:.1%} ± {error:.1%}" for name, share, error in zip(names, shares, errors, strict=True)
        ]
        print(f"{wanted or 'all'}, {len(table)} records: {'; '.join(figures)}")
    print(f"failed: {sum(held is None for _, held in results)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
