"""Each model's twin at the other scale, with the same parameters and nothing fitted."""
