# %% [markdown]
# # How do maturation and the kill rate change the answer?
# Run this file, or step through its cells in VS Code, Spyder or Jupyter (with Jupytext).

# %%
import pdcontrol

grid = pdcontrol.sweep("napa", {"maturation_rate": "0.1:0.4:4", "kill_rate": [0.05, 0.1, 0.15, 0.2]})
gains = grid.to_frame().pivot_table("average_gain_percent", index="maturation_rate", columns="kill_rate")
print(gains.round(2))
grid.plot()

# %% [markdown]
# A dead vine costs less where its replacement bears sooner, so the gain from cooperation falls down each column.
# It rises along each row, ever more slowly.
#
# Which of all the parameters matter most to the planner's NPV? One solve tells.

# %%
local = pdcontrol.sweep("napa", elasticities=True)
print(local.to_frame("elasticities").sort_values("elasticity", key=abs, ascending=False).head(8))
local.plot("tornado")

# %%
grid.save("results/sensitivity")
