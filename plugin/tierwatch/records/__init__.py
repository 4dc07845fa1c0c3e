"""Lines and rows become records: one module for each format."""
