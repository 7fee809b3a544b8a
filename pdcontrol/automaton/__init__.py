"""The plant-level model of Atallah and others (2013, 2015): kernel, strategies and outcomes."""
