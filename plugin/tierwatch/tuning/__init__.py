"""`tierwatch tune`: replays a site's history against its known faults, and chooses settings by cross-validation."""
