"""The optimal-control engine against YAPSS and plain CasADi, at equal accuracy."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from timing import command, table, timed

import pdcontrol
from pdcontrol import defaults
from pdcontrol.collocation.reading import reader
from pdcontrol.stocks import parties
from pdcontrol.stocks.general import best_response
from pdcontrol.stocks.scenarios import checked_settings, solve_scenario

BASE = {"mu": 0.2, "beta": 0.1, "prices": [3000, 6000], "start": [0.75, 0.75]}
ELEMENTS = (8, 10, 12, 15, 20, 25, 30, 40, 60)
MESHES = sorted(([elements, degree] for elements in ELEMENTS for degree in (3, 4, 6)), key=np.prod)
ACCURACY = defaults.TOLERANCE
SAMPLED = 10  # one point in so many is tried first on a mesh, and timed in YAPSS


def rivals(options):
    """The command that runs each rival's script."""
    scripts = Path(__file__).parent / "rivals"
    found = {"YAPSS": [options.yapss, scripts / "yapss_script.py"]} if options.yapss else {}
    return found | {"CasADi": [sys.executable, scripts / "casadi_script.py"]}


def ask(rival, **job):
    """A rival's NPVs and seconds for a job."""
    finished = subprocess.run(rival, input=json.dumps(job), text=True, stdout=subprocess.PIPE, check=True)
    return json.loads(finished.stdout)


def error(npvs, exact):
    """The largest relative error."""
    return np.abs(np.ravel(npvs) / np.ravel(exact) - 1).max()


def coarsest_accurate_mesh(rival, scenarios, points, exact):
    """The search is not timed, and knows the answer: a rival pays for no refinement and no check."""
    by_point = np.reshape(exact, (len(points), -1))

    def is_accurate(mesh, stride):
        found = ask(rival, mesh=mesh, repeats=1, scenarios=scenarios, points=points[::stride])
        return error(found["npvs"], by_point[::stride]) < ACCURACY

    strides = [SAMPLED, 1] if len(points) > SAMPLED else [1]
    for mesh in MESHES:
        if all(is_accurate(mesh, stride) for stride in strides):
            return mesh
    raise SystemExit(f"{rival} is accurate on no mesh")


def from_scratch(model, name, tolerance=ACCURACY):
    """Build the Pyomo model, read and check it, solve, refine and check, with nothing kept from an earlier solve."""
    best_response._PROBLEMS.clear()
    solver = parties.Solver(checked_settings(tolerance, defaults.MAX_ITERATIONS, None))
    return list(solve_scenario(solver, model, name).npv.values())


def solves(options):
    """One scenario of `napa`, from nothing."""
    model = pdcontrol.load("napa")
    repeats = 1 if options.quick else 9

    def rows():
        for name in ["no-control"] if options.quick else ["planner", "unilateral:1", "no-control"]:
            exact = from_scratch(model, name, 1e-9)
            ours, npvs = timed(partial(from_scratch, model, name), repeats)
            yield name, "pdcontrol", f"{ours:.3f}", f"{error(npvs, exact):.0e}", ""
            for label, rival in rivals(options).items():
                mesh = coarsest_accurate_mesh(rival, [name], [BASE], exact)
                found = ask(rival, mesh=mesh, repeats=repeats, scenarios=[name], points=[BASE])
                seconds = found["seconds"]
                miss = error(found["npvs"], exact)
                yield "", f"{label}, {mesh[0]} × {mesh[1]}", f"{seconds:.3f}", f"{miss:.0e}", f"{seconds / ours:.1f}×"

    table("One scenario", ["Scenario", "Solver, mesh", "Seconds", "Error", "Over pdcontrol"], rows())


def solving_again(options):
    """All five scenarios of `napa` after one key has changed, in a running process, against the rivals' planner."""
    pdcontrol.solve("napa")
    kill_rates = iter(np.linspace(0.11, 0.19, 9).tolist())
    repeats = 1 if options.quick else 9
    ours, _ = timed(lambda: pdcontrol.solve(pdcontrol.load("napa", {"kill_rate": next(kill_rates)})), repeats)
    rows = [("pdcontrol, five scenarios", f"{ours:.3f}", "")]
    exact = from_scratch(pdcontrol.load("napa"), "planner", 1e-9)
    for label, rival in rivals(options).items():
        mesh = coarsest_accurate_mesh(rival, ["planner"], [BASE], exact)
        seconds = ask(rival, mesh=mesh, repeats=repeats, scenarios=["planner"], points=[BASE])["seconds"]
        rows.append((f"{label}, one", f"{seconds:.3f}", f"{seconds / ours:.2f}×"))
    table("Solving again", ["Solver", "Seconds", "Over pdcontrol"], rows)


def reading_check(options):
    """What comparing the reading of the Pyomo models with Pyomo's own values adds to solving `napa`."""
    compare = reader.compare_with_pyomo
    spent = []

    def timed_comparison(*arguments, **keywords):
        started = time.perf_counter()
        exceptions = compare(*arguments, **keywords)
        spent.append(time.perf_counter() - started)
        return exceptions

    def once():
        best_response._PROBLEMS.clear()
        spent.clear()
        seconds, _ = timed(partial(pdcontrol.solve, "napa"))
        return seconds, sum(spent)

    with mock.patch.object(reader, "compare_with_pyomo", timed_comparison):
        in_python, comparing = min(once() for _ in range(1 if options.quick else 5))
    as_a_command, _ = command("solve", "napa")
    rows = []
    for label, seconds in (("the command", as_a_command), ("the function, after imports", in_python)):
        rows.append((label, f"{seconds:.3f}", f"{comparing:.3f}", f"{comparing / (seconds - comparing):.1%}"))
    table("The comparison with Pyomo in `solve napa`", ["Of", "Seconds", "Comparing", "It adds"], rows)


def chain(options):
    """The planner of ever more blocks in a row."""

    def rows(folder):
        for count in (3,) if options.quick else (2, 5, 10, 20, 40):
            path = folder / "chain.toml"
            blocks = [f'[[blocks]]\nname = "b{k}"\nprice = {3000 * (1 + k % 2)}\n' for k in range(count)]
            path.write_text('extends = "napa"\n' + "".join(blocks))
            seconds, _ = timed(partial(from_scratch, pdcontrol.load(path), "planner"), 3)
            _, megabytes = command("solve", path, "--scenario=planner")
            yield count, f"{seconds:.2f}", f"{seconds / count:.3f}", f"{megabytes:.0f}"

    with tempfile.TemporaryDirectory() as folder:
        table("The planner of a chain", ["Blocks", "Seconds", "A block", "Peak MB"], rows(Path(folder)))


def _point(row):
    """A row of the sweep, as the rivals take it."""
    start = row["case"].removeprefix("start ").split(", ")
    return {
        "mu": row.get("maturation_rate", BASE["mu"]),
        "beta": row.get("kill_rate", BASE["beta"]),
        "prices": [3000, row.get("blocks.2.price", 6000)],
        "start": [float(share) for share in start],
    }


def figure4(options):
    """The sweep of Fuller et al.'s Figure 4. YAPSS starts each point anew, so a sample of them gives its time."""
    study = partial(pdcontrol.sweep, "napa-gains", {"kill_rate": [0.1]} if options.quick else None)
    rows = study(tolerance=1e-9).rows
    scenarios = list(dict.fromkeys(row["scenario"] for row in rows))
    points = [_point(row) for row in rows[:: 2 * len(scenarios)]]
    exact = np.reshape([row["npv"] for row in rows], (len(points), -1))
    commands = rivals(options)
    mesh = coarsest_accurate_mesh(commands["CasADi"], scenarios, points, exact)  # YAPSS is too slow to search
    job = partial(ask, mesh=mesh, repeats=1, scenarios=scenarios)

    def ours(jobs):
        best_response._PROBLEMS.clear()
        seconds, result = timed(partial(study, jobs=jobs))
        return seconds, error([row["npv"] for row in result.rows], exact)

    def rival(name, stride):
        found = job(commands[name], points=points[::stride])
        return found["seconds"] * len(points) / len(points[::stride]), error(found["npvs"], exact[::stride])

    solvers = {
        "pdcontrol": partial(ours, 1),
        "pdcontrol, two running workers": partial(ours, 2),
        f"CasADi, {mesh[0]} × {mesh[1]}": partial(rival, "CasADi", 1),
    }
    # They take turns, so that a slow minute of the machine falls on all alike.
    rounds = [{label: solve() for label, solve in solvers.items()} for _ in range(1 if options.quick else 3)]
    best = {label: min(each[label] for each in rounds) for label in solvers}
    if "YAPSS" in commands:
        best[f"YAPSS, {mesh[0]} × {mesh[1]}, from one point in {SAMPLED}"] = rival("YAPSS", SAMPLED)
    our_seconds, _ = best["pdcontrol"]
    lines = []
    for label, (seconds, miss) in best.items():
        lines.append((label, f"{seconds:.1f}", f"{miss:.0e}", f"{seconds / our_seconds:.2f}×"))
    table(f"Figure 4: {len(points)} points", ["Solver, mesh", "Seconds", "Worst error", "Over pdcontrol"], lines)
