"""Anomalies become incidents: grouping, explanations and the memory of verdicts."""
