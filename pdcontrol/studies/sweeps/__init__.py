"""Sensitivity studies: the grid, each model's points, the journal, and Sobol indices."""
