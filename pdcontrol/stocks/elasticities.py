"""How the planner's NPV answers each parameter, from the multipliers of one solve."""

from pdcontrol.stocks.equations import SYMBOLS, parameter_values
from pdcontrol.stocks.scenarios import Equilibrium


def elasticities(planner: Equilibrium) -> dict[str, float]:
    """d log(Σ acres × NPV) / d log(key), for each key in all blocks at once and in each block alone."""
    model = planner.model
    solution = planner.plans[model.names[0]].solution
    values = parameter_values(model)
    slopes = solution.sensitivities()
    slopes["T"] = slopes.get("T", 0.0) + solution.final_hamiltonian()
    shares = {key: values[key] * slope / solution.objective for key, slope in slopes.items() if key in values}
    result = {
        "horizon": shares["T"],
        "discount_rate": shares["rho"],
        "dispersal": sum((share for key, share in shares.items() if key[0] == "delta"), 0.0),
    }
    for symbol, key in SYMBOLS.items():
        own = {b.name: shares.get((symbol, b.name), 0.0) for b in model.blocks if getattr(b, key) is not None}
        if own:
            result[key] = sum(own.values())
        if len(model.blocks) > 1:
            result |= {f"blocks.{name}.{key}": share for name, share in own.items()}
    return result
