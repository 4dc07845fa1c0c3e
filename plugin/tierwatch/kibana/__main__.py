"""`python -m tierwatch.kibana [PREFIX]` prints the saved objects, for importing by hand."""

import sys

from tierwatch.kibana.saved_objects import as_ndjson, saved_objects

if __name__ == "__main__":
    print(as_ndjson(saved_objects(sys.argv[1] if len(sys.argv) > 1 else "tierwatch")), end="")
