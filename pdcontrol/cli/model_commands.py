"""The commands that start from a model. Each hands its options to the public function of its name."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from pdcontrol import defaults
from pdcontrol.cli import options
from pdcontrol.cli.running import assignments, run


def solve(
    model: options.Model = None,
    scenarios: options.Scenarios = None,
    tolerance: options.Tolerance = None,
    max_iterations: options.MaxIterations = None,
    time_limit: options.TimeLimit = None,
    search_width: options.SearchWidth = None,
    bargaining_power: options.Power = None,
    phase: Annotated[
        list[str] | None,
        Option(metavar="X,Y", help="Draw one path against another: vectors,treatment. Repeatable."),
    ] = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Solve optimal treatment paths (default: napa, all scenarios)."""
    run(
        "solve",
        ("model", model),
        changes,
        as_json,
        out,
        scenarios=scenarios,
        tolerance=tolerance,
        max_iterations=max_iterations,
        time_limit=time_limit,
        search_width=search_width,
        bargaining_power=bargaining_power,
        phase=phase,
    )


def feedback(
    model: options.Model = None,
    scenarios: options.Scenarios = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Solve treatment as a rule of the insects (default: napa)."""
    run(
        "feedback",
        ("model", model),
        changes,
        as_json,
        out,
        scenarios=scenarios,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )


def policy(
    model: options.Model = None,
    tolerance: options.Tolerance = None,
    time_limit: options.TimeLimit = None,
    search_width: options.SearchWidth = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Find the districts that hold and the best subsidy (default: napa)."""
    run(
        "policy",
        ("model", model),
        changes,
        as_json,
        out,
        tolerance=tolerance,
        time_limit=time_limit,
        search_width=search_width,
        jobs=jobs,
        scheduler=scheduler,
    )


def simulate(
    model: options.Model = None,
    strategies: options.Strategies = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    map_months: Annotated[list[int] | None, Option("--map-month", help="A month to map. Repeatable.")] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Simulate strategies vine by vine (default: finger-lakes, all 19)."""
    run(
        "simulate",
        ("model", model),
        changes,
        as_json,
        out,
        strategies=strategies,
        runs=runs,
        seed=seed,
        map_months=map_months,
        jobs=jobs,
        scheduler=scheduler,
    )


def game(
    model: options.Model = None,
    strategies: Annotated[
        list[str] | None,
        Option("--strategy", help="A strategy for both, a pair to give each one, or `all`. Repeatable."),
    ] = None,
    payoffs: Annotated[
        str | None, Option(metavar="FILE", help="Solve this CSV table in place of a simulated one.")
    ] = None,
    bargaining_power: options.Power = None,
    fallback: Annotated[
        str | None, Option(metavar="PAIR", help="Where bargaining starts (default: the Nash equilibrium).")
    ] = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Solve the game between two neighbours (default: neighbors)."""
    run(
        "game",
        ("model", model),
        changes,
        as_json,
        out,
        strategies=strategies,
        payoffs=payoffs,
        bargaining_power=bargaining_power,
        fallback=fallback,
        runs=runs,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )


def sweep(
    model: Annotated[str, Argument(metavar="MODEL", help="A model, a study, or a run.json to repeat.")],
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=VALUES", help="KEY=START:STOP:COUNT or KEY=V1,V2,... Repeatable.")
    ] = None,
    scenarios: options.Scenarios = None,
    strategies: options.Strategies = None,
    game: Annotated[bool, Option("--game", help="Play every pair of the strategies, and solve the game.")] = False,
    outcomes: Annotated[
        list[str] | None,
        Option("--outcome", metavar="WHEN:WHAT", help="Also measure steady:vectors, at25:treatment… Repeatable."),
    ] = None,
    find: Annotated[
        list[str] | None,
        Option(metavar="CONDITION", help='Find where this turns: "steady:treatment > 0". Repeatable.'),
    ] = None,
    hold_start: Annotated[bool, Option("--hold-start", help="Start every point with the same vines.")] = False,
    figure: Annotated[
        str | None, Option(metavar="NAME", help="The figure that comes first. `treatment` draws the paths.")
    ] = None,
    elasticities: Annotated[
        bool, Option("--elasticities", help="Give the change in the value and the outcomes for 1% more of each key.")
    ] = False,
    sobol: Annotated[
        int | None, Option(metavar="N", help="Give Sobol indices over --vary KEY=LOW:HIGH, from N base samples.")
    ] = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    tolerance: options.Tolerance = None,
    max_iterations: options.MaxIterations = None,
    time_limit: options.TimeLimit = None,
    search_width: options.SearchWidth = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Vary keys of either model, or run a study file."""
    run(
        "sweep",
        ("model", model),
        changes,
        as_json,
        out,
        checkpoint=out,
        vary=assignments(vary, "--vary", "kill_rate=0.05:0.2:4"),
        scenarios=scenarios,
        strategies=strategies,
        game=game,
        outcomes=outcomes,
        find=find,
        hold_start=hold_start,
        figure=figure,
        elasticities=elasticities,
        sobol=sobol,
        runs=runs,
        seed=seed,
        tolerance=tolerance,
        max_iterations=max_iterations,
        time_limit=time_limit,
        search_width=search_width,
        jobs=jobs,
        scheduler=scheduler,
    )


def compare(
    model: options.Model = None,
    scenarios: options.Scenarios = None,
    runs: Annotated[
        int | None,
        Option(help=f"Runs (default {defaults.TWIN_RUNS} for a stock model, {defaults.RUNS:,} for an automaton)."),
    ] = None,
    seed: options.Seed = None,
    steps_per_month: Annotated[
        int | None, Option(help=f"Time steps of a stock model's twin (default {defaults.STEPS_PER_MONTH}).")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Check an aggregate model and its decision, vine by vine (default: napa)."""
    run(
        "compare",
        ("model", model),
        changes,
        as_json,
        out,
        scenarios=scenarios,
        runs=runs,
        seed=seed,
        steps_per_month=steps_per_month,
        jobs=jobs,
        scheduler=scheduler,
    )


def optimize(
    model: options.Model = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Search for the best rule of control (default: finger-lakes)."""
    run("optimize", ("model", model), changes, as_json, out, runs=runs, seed=seed, jobs=jobs, scheduler=scheduler)


def reproduce(
    studies: Annotated[
        list[str] | None, Argument(metavar="[STUDY]...", help="A paper, one of its studies, or a run.json.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help=f"Use {defaults.QUICK_RUNS} runs.")] = False,
    runs: options.Runs = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Recompute the five papers' tables and figures, or the studies named."""
    studies = studies or []
    first = studies[0] if studies else None  # may be a run.json, which stands alone
    run(
        "reproduce",
        ("studies", first),
        None,
        as_json,
        out,
        studies=studies if len(studies) > 1 else None,
        quick=quick,
        runs=runs,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )


_KIND_HEADINGS = {
    "stocks": "Stock models",
    "automaton": "Plant-level models",
    "study": "Studies, for `pdcontrol sweep`",
    "vineyard": "A grower's file, for `pdcontrol advise`",
}


def models(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The file to print.")] = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
) -> None:
    """List the ready-made models, studies and grower's file, or print one to copy and edit."""
    if name is None:
        _list_all(as_json)
    else:
        _print_one(name, changes or [], as_json)


def _list_all(as_json: bool) -> None:
    """Print each ready-made file's name and description, kind by kind."""
    from pdcontrol.config.sources import read_document, ready_made
    from pdcontrol.report.page import TEXT, Page, Table
    from pdcontrol.report.terminal import show

    rows = []
    for name, path in ready_made().items():
        document = read_document(path)
        rows.append({"name": name, "kind": document["kind"], "description": document.get("description", "")})
    if as_json:
        typer.echo(json.dumps({"models": rows}))
        return
    columns = {"name": ("Name", TEXT), "description": ("What it is", TEXT)}
    tables = []
    for kind, heading in _KIND_HEADINGS.items():
        if of_this_kind := [row for row in rows if row["kind"] == kind]:
            tables.append(Table.of(heading, of_this_kind, columns))
    show(Page("Ready-made files", [], tables))


def _print_one(name: str, changes: list[str], as_json: bool) -> None:
    """Print a ready-made file with its comments, or any model in full."""
    from pdcontrol.config.loading import document_of, load, parse_changes
    from pdcontrol.config.sources import locate, read_document, ready_made
    from pdcontrol.report.result import model_text

    path = locate(name)
    if path in ready_made().values() and not changes:
        document = read_document(path)
        if not as_json:
            typer.echo(_ready_to_copy(path, document), nl=False)
            return
        if document["kind"] not in ("stocks", "automaton"):
            typer.echo(json.dumps(document))
            return
    model = load(name, parse_changes(changes))
    typer.echo(json.dumps(document_of(model)) if as_json else model_text(model))


def _ready_to_copy(path: Path, document: Mapping[str, Any]) -> str:
    """A ready-made file's text, with the full path of its parcels, so that a copy in any folder finds them."""
    text = path.read_text(encoding="utf-8")
    if "parcels" not in document:
        return text
    full_path = (path.parent / document["parcels"]).as_posix()
    return text.replace(f'parcels = "{document["parcels"]}"', f"parcels = {json.dumps(full_path, ensure_ascii=False)}")
