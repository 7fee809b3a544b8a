"""Tables, figures and pages. This package is given numbers, and computes none."""
