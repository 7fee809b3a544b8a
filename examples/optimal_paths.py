# %% [markdown]
# # What is cooperation worth in Napa?
# Run this file, or step through its cells in VS Code, Spyder or Jupyter (with Jupytext).

# %%
import pdcontrol

result = pdcontrol.solve("napa")
print(result)

# %% [markdown]
# The planner sprays hard at first, settles on the turnpike, and lets go as the horizon nears.

# %%
paths = result.to_frame("paths").query("scenario == 'planner' and year in [0, 5, 25, 45, 50]")
print(paths.pivot(index="year", columns="block", values=["treatment", "vectors"]).round(2))
result.plot("paths")

# %% [markdown]
# A lone treater counts only its own vines. What would the other block pay for it to follow the planner instead?

# %%
deal = result.bargaining["unilateral:1"]
print(f"The surplus is ${deal.surplus:,.0f}, and block 2 pays ${deal.payments['2']:,.0f}.")

# %%
result.save("results/optimal-paths")
