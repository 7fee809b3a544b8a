"""Advice for several blocks that share a budget."""
