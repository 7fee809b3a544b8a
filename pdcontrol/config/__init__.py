"""Model files: schema, loading, overrides and messages."""
