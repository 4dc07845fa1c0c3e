"""Which anomalies are one problem, and whether it is worth a look. Nothing here reads or writes."""
