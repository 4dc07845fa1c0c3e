"""The scheduled worker: leases, checkpoints, incident upkeep and health."""
