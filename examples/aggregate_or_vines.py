# %% [markdown]
# # Can an ODE stand in for 5,720 vines?
# Run this file, or step through its cells in VS Code, Spyder or Jupyter (with Jupytext).

# %%
import pdcontrol

result = pdcontrol.compare("finger-lakes", runs=100)
print(result.to_frame()[["comparison", "aggregate_npv", "cellular_npv", "standard_error", "agrees"]].round())
result.plot("paths")

# %% [markdown]
# The mean field lets each diseased vine reach healthy ones anywhere, so its epidemic is far too fast. In a vineyard
# most of a diseased vine's neighbours are diseased already. The front model counts only the rims of the clusters.
#
# The real test is whether an ODE's optimal plan pays when it is played vine by vine.

# %%
for name, plan in result.plans.items():
    print(f"{name:20} {plan.gain:+8,.0f} ± {plan.gain_se:,.0f} dollars over always-on ImNS")
result.plot("controls")

# %%
result.save("results/aggregate-or-vines")
