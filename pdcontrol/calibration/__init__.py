"""Infection rates fitted to field data, and forecasts from them."""
