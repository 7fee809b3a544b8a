"""The general solver: each party's problem as a Pyomo.DAE model, solved by `pdcontrol.collocation`.

`layouts` says what a party's problem holds, and `formulation` builds it. `best_response` solves it from the `starts`,
and `equilibria` iterates on the parties' best responses.
"""
