"""What a log in a cluster says, without pulling it: the server selects the lines and counts the frequent ones."""
