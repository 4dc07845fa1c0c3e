"""From a site's cluster to a right config: what `init` proposes and `check` finds."""
