import sys

from tierwatch.cli import main

sys.exit(main())
