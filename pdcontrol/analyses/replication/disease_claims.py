"""What field studies measure of a disease, measured in the same way on a grower's block with the default doubt."""

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from pdcontrol.analyses.replication.studies import Claim, Computed
from pdcontrol.arrays import Floats, Integers
from pdcontrol.automaton.distributions import MONTHS_A_YEAR
from pdcontrol.automaton.kernel.state import EU, IH, IM
from pdcontrol.automaton.plays import parse_play
from pdcontrol.automaton.runs import run_plays
from pdcontrol.config.automaton import AutomatonModel
from pdcontrol.config.vineyard.spread import months_unseen

_RESAMPLES = 200  # of the bootstrap, which gives a percentile its standard error


def _shares_with_symptoms(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Floats:
    """Shaped (run, year): as each year opens, up to the claim's last. Half a vine keeps each from 0 and 1."""
    shortened = model.model_copy(update={"months": MONTHS_A_YEAR * claim["years"]})
    play = parse_play(model, claim.get("strategy", "none"))
    (found,) = run_plays(shortened, [play], seed, runs, diary_months=MONTHS_A_YEAR)
    counts = found.diary["symptomatic_at_start"][:, 0]
    return np.asarray(counts.clip(0.5, model.blocks[0].vines - 0.5) / model.blocks[0].vines)


def _summary(by_run: Floats, claim: Claim, seed: int) -> Computed:
    """The mean, or the percentile that the claim names."""
    if "percentile" not in claim:
        return Computed.mean_of(by_run)
    resampled = np.random.default_rng(seed).choice(by_run, (_RESAMPLES, len(by_run)))
    error = np.percentile(resampled, claim["percentile"], axis=1).std()
    return Computed(float(np.percentile(by_run, claim["percentile"])), float(error))


def _logistic_rate(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Computed:
    """The yearly rise in the log odds of symptoms, with no control."""
    log_odds = logit(_shares_with_symptoms(model, claim, seed, runs))
    return _summary((log_odds[:, -1] - log_odds[:, 0]) / claim["years"], claim, seed)


def _percent_seen(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Computed:
    """What a scout sees after so many years."""
    shares = _shares_with_symptoms(model, claim, seed, runs)[:, -1]
    return _summary(100 * model.blocks[0].detection_probability * shares, claim, seed)


def _maps(model: AutomatonModel, strategy: str, months: list[int], seed: int, run: int) -> Integers:
    """One run's states in these months, shaped (month, row, place)."""
    shortened = model.model_copy(update={"months": months[-1]})
    (found,) = run_plays(shortened, [parse_play(model, strategy)], seed, range(run, run + 1), map_months=months)
    return found.maps[0]


def _has_symptoms(states: Integers) -> Integers:
    """1 where a vine stands with symptoms."""
    return np.asarray((states >= IM) & (states <= IH), dtype=int)


def _percent_of_neighbours(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Computed:
    """Of the vines without symptoms beside one that is rogued in the row, those that show them a year later."""
    percents = []
    for run in runs:
        (before,) = _has_symptoms(_maps(model, "none", [0], seed, run))
        after, later = _has_symptoms(_maps(model, "I+stop1", [0, MONTHS_A_YEAR], seed, run))
        rogued = np.pad(before > after, ((0, 0), (1, 1)))
        beside = (rogued[:, :-2] | rogued[:, 2:]) & (before == 0)
        percents.append(100 * later[beside].mean())
    return Computed.mean_of(np.array(percents))


def _metres_to_an_old_case(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Computed:
    """Within what distance of a vine that showed a year before so many percent of the new cases lie."""
    by_run = []
    for run in runs:
        old, now = _has_symptoms(_maps(model, "none", [0, MONTHS_A_YEAR], seed, run))
        steps = np.argwhere(now > old)[:, None] - np.argwhere(old)
        if steps.size:
            nearest = np.linalg.norm(steps * claim["metres_apart"], axis=-1).min(axis=1)
            by_run.append(np.percentile(nearest, claim["percent"]))
    return Computed.mean_of(np.array(by_run))


def _percent_at_a_distance(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Computed:
    """A year's infections in the rows about so far from the first, beside those in the first, in a clean block."""
    block = model.blocks[0].model_copy(update={"initial_symptomatic": 0.0})
    clean = model.model_copy(update={"blocks": (block,)})
    row = round(claim["metres"] / claim["metres_apart"][0])
    infected = np.array([_maps(clean, "none", [MONTHS_A_YEAR - 1], seed, run)[0] >= EU for run in runs]).mean(axis=2)
    return Computed.mean_of(100 * infected[:, row - 2 : row + 3].mean(axis=1) / infected[:, 0].mean())


def _months_unseen(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Computed:
    """The model's own mean, which no run is needed for."""
    return Computed(months_unseen(model.blocks[0]))


def _from_a_key(model: AutomatonModel, claim: Claim, seed: int, runs: range) -> Computed:
    """The sum of some of the model's keys, in the claim's unit."""
    return Computed(float(claim.get("times", 1) * sum(getattr(model.blocks[0], name) for name in claim["keys"])))


MEASURES: dict[str, Callable[[AutomatonModel, Claim, int, range], Computed]] = {
    "logistic-rate": _logistic_rate,
    "seen": _percent_seen,
    "neighbours": _percent_of_neighbours,
    "to-an-old-case": _metres_to_an_old_case,
    "at-a-distance": _percent_at_a_distance,
    "unseen": _months_unseen,
    "keys": _from_a_key,
}
"""By the name of a claim's quantity. Each takes the model, the claim, the seed and the runs."""
