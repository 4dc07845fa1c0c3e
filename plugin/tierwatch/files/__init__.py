"""Files as a source of records and as a home for results."""
