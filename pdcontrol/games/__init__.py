"""Solution concepts on tables of payoffs."""
