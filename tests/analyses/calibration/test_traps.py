"""The stock model fitted to trap counts."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import pdcontrol
from pdcontrol.inference.traps.forward import Forward, Unknown
from pdcontrol.inference.traps.posterior import Posterior, Prior, sample_posterior
from pdcontrol.inference.traps.summary import representatives
from pdcontrol.parallel.workers import Workers
from pdcontrol.surveys.traps.records import Entry

ONE_BLOCK = {"extends": "napa", "blocks": [{"name": "only"}]}
TREATMENTS = np.array([[0, 0]] * 3 + [[4, 0]] * 3 + [[4, 5]] * 3 + [[0, 2]] * 3 + [[0, 0]] * 2, dtype=float)


def plain_run(growth, kill, start, treatments, damage=0.018, dispersal=0.0875):
    """Rows n, b and the dead so far, by year and block. Dead vines are replaced at once."""
    n = np.asarray(start, dtype=float)
    path = [np.array([n, 0.2 / (0.225 + damage * n), 0 * n])]
    for treatment in treatments[:-1]:

        def rates(_, state, treatment=treatment):
            n, b, _ = state.reshape(3, -1)
            dying = (0.025 + damage * n) * b
            moving = dispersal * (n[::-1] - n)
            return np.ravel(
                [(growth * (1 - n) - kill * treatment) * n + moving, 0.2 * (1 - b) - dying, dying + 0.02 * n * (1 - b)]
            )

        path.append(solve_ivp(rates, (0, 1), path[-1].ravel(), rtol=1e-9, atol=1e-12).y[:, -1].reshape(3, -1))
    return np.array(path).swapaxes(0, 1)


def written(folder, treatments, **columns):
    lines = [",".join(["year,block,treatment", *columns])]
    for (year, block), treatment in np.ndenumerate(treatments):
        cells = [2005 + year, block + 1, treatment, *(f"{values[year, block]:.5g}" for values in columns.values())]
        lines.append(",".join(map(str, cells)))
    path = folder / "traps.csv"
    path.write_text("\n".join(lines))
    return path


def noise(seed, spread):
    return np.random.default_rng(seed).lognormal(0, spread, TREATMENTS.shape)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    counts = 40 * plain_run(0.6, 0.25, [0.3, 0.6], TREATMENTS)[0] * noise(1, 0.1)
    return counts, pdcontrol.calibrate(
        written(tmp_path_factory.mktemp("fit"), TREATMENTS, count=counts), "napa", jobs=1
    )


def test_the_fit_agrees_with_least_squares_and_its_standard_errors(fitted):
    counts, result = fitted

    def residuals(values):
        return np.log(counts / (values[2] * plain_run(*values[:2], values[3:], TREATMENTS)[0])).ravel()

    best = least_squares(residuals, [0.5, 0.2, 30, 0.5, 0.5])
    freedom = counts.size - 5
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / freedom)
    for key, value, error in zip(["growth_rate", "kill_rate", "trap_factor"], best.x, errors, strict=False):
        fit = result.estimates[key]
        assert fit.median == pytest.approx(value, abs=0.3 * error)
        assert fit.high - fit.low == pytest.approx(2 * stats.t.ppf(0.95, freedom) * error, rel=0.15)
    assert not result.confounded and not result.misses_in_streaks


def test_the_saved_model_starts_from_the_last_record_and_solves_with_its_doubt_as_worlds(fitted, cli, tmp_path):
    _, result = fitted
    result.save(tmp_path / "fit")
    with warnings.catch_warnings(action="error"):
        model = pdcontrol.load(tmp_path / "fit" / "model.toml")
    assert model == result.model
    last = plain_run(0.6, 0.25, [0.3, 0.6], TREATMENTS)[0][-1]
    assert [block.initial_vectors for block in model.blocks] == pytest.approx(last, rel=0.2)
    in_worlds = [world.changes["growth_rate"] for world in model.worlds]
    draws = result.to_frame("draws")["growth_rate"]
    assert (np.mean(in_worlds), np.std(in_worlds)) == pytest.approx((draws.mean(), draws.std()), abs=0.3 * draws.std())
    assert (
        cli("solve", "fit/model.toml", "--scenario=planner", "--json").json["uncertainty"]["value_of_information"] > 0
    )
    assert cli("calibrate", "fit/run.json", "--json", "--jobs=1").json == result.to_json()


@pytest.mark.slow
def test_under_one_unchanging_treatment_growth_and_kill_cannot_be_told_apart(tmp_path):
    treatments = np.full(TREATMENTS.shape, 1.5)
    counts = 40 * plain_run(0.6, 0.2, [0.03, 0.05], treatments)[0] * noise(2, 0.1)
    with pytest.warns(pdcontrol.InputWarning, match="cannot tell"):
        result = pdcontrol.calibrate(written(tmp_path, treatments, count=counts), "napa", jobs=1)
    assert ("growth_rate", "kill_rate") in [(pair.first, pair.second) for pair in result.confounded]
    assert "cannot tell growth_rate from kill_rate" in " ".join(repr(result).split())


def test_counts_that_the_model_cannot_follow_are_called_so(tmp_path):
    waves = np.exp(0.7 * np.sin(0.8 * np.arange(len(TREATMENTS))))[:, None]
    counts = 40 * plain_run(0.6, 0.25, [0.3, 0.6], TREATMENTS)[0] * waves * noise(3, 0.05)
    assert pdcontrol.calibrate(written(tmp_path, TREATMENTS, count=counts), "napa", jobs=1).misses_in_streaks


@pytest.mark.slow
def test_vines_lost_and_bearing_give_the_damage_and_whole_counts_the_dispersal(tmp_path):
    insects, bearing, dead = plain_run(0.6, 0.25, [0.3, 0.6], TREATMENTS, damage=0.08, dispersal=0.3)
    random = np.random.default_rng(4)
    lost = random.poisson(4000 * np.diff(dead, axis=0, prepend=0))
    vines = (4000 * bearing * noise(5, 0.005)).round()
    path = written(tmp_path, TREATMENTS, count=random.poisson(300 * insects), bearing=vines, lost=lost)
    truth = {"growth_rate": 0.6, "kill_rate": 0.25, "damage_bearing": 0.08, "dispersal": 0.3}
    result = pdcontrol.calibrate(path, "napa", fit=list(truth), jobs=1)
    for key, value in truth.items():
        fit = result.estimates[key]
        assert abs(fit.median - value) < fit.high - fit.low < value
    assert len(result.plot("fit").axes) == 8


def test_the_runge_kutta_run_converges_at_order_four_to_the_logistic_curve():
    model = pdcontrol.load(ONE_BLOCK, {"initial_vectors": 0.1})
    spray = [Entry("treatment", "only", 0.0, "0", 2.0)]
    errors = []
    for steps in (2, 4):
        run = Forward(model, [Unknown("growth_rate")], spray, np.array([3.0]), steps)
        errors.append(run(np.array([[1.2]]))[0, -1, 0] - 1 / (1.2 + (10 - 1.2) * np.exp(-3.0)))
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.2)


@pytest.mark.parametrize("model", ["napa-creek", "napa-seasons", "napa-resistance"])
def test_the_run_has_the_insects_of_the_solver(model):
    changes = {"states.resistant.carried_by": "vectors", "blocks.2.states.resistant.initial": 0.4}
    loaded = pdcontrol.load(model, {"horizon": 6} | (changes if "resistance" in model else {}))
    solved = pdcontrol.solve(loaded, "no-control").workings.outcomes["no-control"]
    run = Forward(loaded, [Unknown("acres")], [], np.array([2.3, 5.0]), 48)
    for (block, state), column in run.columns.items():
        if state in ("vectors", *loaded.state_names):
            assert run(np.array([[4.0]]))[0, :, column] == pytest.approx(
                solved.levels(block, run.years)[state], rel=1e-3
            )


def test_the_posterior_of_a_steady_catch_is_that_of_quadrature():
    counts = np.array([3, 0, 5, 2, 9, 4, 1, 6])
    entries = [Entry("count", "only", float(year), "", float(count)) for year, count in enumerate(counts)]
    model = pdcontrol.load(ONE_BLOCK, {"initial_vectors": 1})
    sample = sample_posterior(Posterior(model, [(Unknown("growth_rate"), Prior("log", 0.1))], entries), 0, Workers(1))

    z = np.linspace(-4, 4, 401)
    mean, scatter = np.meshgrid(1.5 * 9 * np.exp(2 * z), 0.25 * np.exp(z), indexing="ij")
    likelihood = stats.nbinom.pmf(counts[:, None, None], scatter**-2, 1 / (1 + mean * scatter**2)).prod(axis=0)
    weights = likelihood * np.outer(stats.norm.pdf(z), stats.norm.pdf(z))
    for column, marginal in ((1, weights.sum(axis=1)), (2, weights.sum(axis=0))):
        centre = np.average(z, weights=marginal)
        spread = np.average((z - centre) ** 2, weights=marginal) ** 0.5
        assert sample.draws[:, column].mean() == pytest.approx(centre, abs=0.15 * spread)
        assert sample.draws[:, column].std() == pytest.approx(spread, rel=0.12)


def test_a_few_representatives_have_the_means_and_the_correlation_of_all():
    draws = np.random.default_rng(0).multivariate_normal([5, -2], [[1, 1.6], [1.6, 4]], 4000)
    few = draws[representatives(draws, 8, 0)]
    assert few.mean(axis=0) == pytest.approx([5, -2], abs=0.2)
    assert np.cov(few.T, bias=True).ravel() == pytest.approx([1, 1.6, 1.6, 4], rel=0.2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--fit=growth_rate"], ["--model napa"]),
        (["--model=napa", "--fit=growthrate"], ["growth_rate"]),
        (["--model=napa", "--fit=price"], ["price", "nothing in these records"]),
        (["--model=napa", "--fit=damage_bearing"], ["nothing in these records"]),
        (["--model=napa", "--fit=acres"], ["--set"]),
        (["--model=napa-resistance", "--fit=kill_rate"], ["formula"]),
        (["--model=napa-uncertain"], ["worlds"]),
        (["--model=napa", "--until=2010"], ["until", "surveys"]),
        (["--model=napa", "--vine-age=3"], ["vine_age"]),
    ],
)
def test_mistakes_are_refused(cli, tmp_path, arguments, words):
    cli("calibrate", written(tmp_path, TREATMENTS, count=noise(0, 1)), *arguments).refused(*words)
