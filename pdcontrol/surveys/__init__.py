"""Field surveys: reading them as they are kept, counting, and testing for clusters."""
