"""The stock model's feedback rules.

`formulation` makes a game of a scenario, and `domain` bounds its states. `solving` solves and checks it. `rules` reads
the answer in the model file's own names, and `futures` follows it forward.
"""
