"""The solver for valleys: a decomposition by block, in which no owner's problem carries the whole landscape.

A block meets the rest of the valley through two coupling terms only: the insects that arrive, and the price that its
party puts on those that leave. Given these, each block has a small problem of its own (`subproblems`, `riccati`). The
coupling terms are then brought into line with all the blocks' plans (`fixed_point`, `adjoint`), each party
is tried for a better response (`deviations`), and the mesh is refined until the NPVs are accurate (`accuracy`,
`verification`). IPOPT has no part in it.
"""

from pdcontrol.stocks.valley.solving import equilibrium

__all__ = ["equilibrium"]
