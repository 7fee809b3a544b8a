"""One small run of every command, with names that would break a careless page, table or plot."""

from pathlib import Path

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
STOCKS = FORMAT_1 / "stocks.toml"
NEIGHBOURS = FORMAT_1 / "neighbours.toml"
SURVEY = FORMAT_1 / "survey.csv"
SMALL = "--set=rows=5", "--set=vines_per_row=20", "--set=months=120"
SAMPLING = "--runs=6", "--seed=3", "--jobs=1"
RANGES = "--vary=price=900:2000", "--vary=replant_cost=1:9"
_PAPERS_FIELD = '--set=model={extends="real-field", outside_rate=0.0005}'
LINES = {
    "solve": ["solve", STOCKS],
    "solve-wider": ["solve", FORMAT_1 / "wider.toml", "--scenario=nash"],
    "feedback": ["feedback", FORMAT_1 / "one-block.toml", "--scenario=planner", "--seed=3", "--jobs=1"],
    "policy": ["policy", STOCKS, "--jobs=1"],
    # The saved run holds the model that was then the default.
    "advise": ["advise", FORMAT_1 / "vineyard.toml", _PAPERS_FIELD, "--runs=10", "--seed=3", "--jobs=1"],
    "advise-farm": ["advise", FORMAT_1 / "farm.toml", "--runs=6", "--seed=3", "--jobs=1"],
    "simulate": ["simulate", NEIGHBOURS, "--strategy=none/none", "--strategy=<i>mine/Exit", *SAMPLING],
    "game": ["game", NEIGHBOURS, "--strategy=none", "--strategy=<i>mine", *SAMPLING],
    "game-payoffs": ["game", "--payoffs", FORMAT_1 / "payoffs.csv"],
    "sweep": ["sweep", FORMAT_1 / "study.toml", "--elasticities", "--jobs=1"],
    "sweep-game": [
        "sweep",
        NEIGHBOURS,
        "--vary=price=1000,2000",
        "--game",
        "--strategy=none",
        "--strategy=Im",
        *SAMPLING,
    ],
    "sweep-sobol": ["sweep", "finger-lakes", *SMALL, *RANGES, "--sobol=4", "--strategy=Im", *SAMPLING],
    "compare-stocks": ["compare", STOCKS, "--scenario=planner", *SAMPLING],
    "compare-automaton": ["compare", "finger-lakes", *SMALL, *SAMPLING],
    "survey": ["survey", SURVEY],
    "calibrate": ["calibrate", SURVEY, "--vine-age=72", "--until=2022", *SAMPLING],
    "calibrate-traps": ["calibrate", FORMAT_1 / "traps.csv", "--model", STOCKS, "--fit=growth_rate", "--jobs=1"],
    "sweep-outcomes": [
        *("sweep", STOCKS, "--scenario=planner", "--vary=kill_rate=0.001,0.003", "--vary=price=3000,6000"),
        *("--find=steady:treatment > 0", "--hold-start", "--jobs=1"),
    ],
    "optimize": ["optimize", "finger-lakes", *SMALL, *SAMPLING],
    "reproduce": ["reproduce", "atallah-2013-agent-based/table-3", "--runs=2", "--jobs=1"],
}
