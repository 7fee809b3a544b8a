"""`feedback`: treatment as a rule of the state, with years that may differ."""
