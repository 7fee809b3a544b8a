"""Feedback rules of stochastic differential games with an endless horizon. It knows no vines.

`game` states the problem and its Hamiltonians. `chebyshev` solves the Hamilton–Jacobi–Bellman equations where the
values are smooth, and `upwind` for one player where they have kinks. `simulation` plays a rule forward, `verification`
checks it, and `fixed_path` finds the best path that does not look at the state.
"""
