"""The papers' published results, and the same quantities computed here."""
