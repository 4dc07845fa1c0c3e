"""Text logs as records: a scanner finds lines, stamps and marked words, and a layout says what they mean."""
