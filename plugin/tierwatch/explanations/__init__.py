"""Says why a log window is strange, from a sample of its lines."""
