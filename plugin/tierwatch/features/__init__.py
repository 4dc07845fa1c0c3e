"""Records become blocks of closed windows, the same from a cluster as from files."""
