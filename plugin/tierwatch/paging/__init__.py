"""Who must be told what, now. What was told is a record, and is never worked out again."""
