"""The stock model fitted to trap counts. `forward` runs it under the recorded treatments, and `posterior` samples."""
