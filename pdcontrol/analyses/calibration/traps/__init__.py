"""`calibrate` for a stock model: its keys fitted to trap counts and treatments."""
