"""Fits to field records, and their diagnostics.

- For any posterior: `mcmc` runs the chains, `kernel.adaptive_metropolis` proposes, and `diagnostics` judges them.
- For vine-by-vine maps: `discretisation` lays out the model, `data_augmentation` samples it, and `map_fit` forecasts.
  `routes` says where the infections came from, and `map_checks` whether the model can make the pattern.
- For a curve of incidence: `particle_filter`.
- For both: `priors`, `fitting` (what goes in and comes out), `estimates` and `backtest`.
- For one survey: `join_counts`.
"""
