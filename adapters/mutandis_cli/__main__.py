"""`python -m mutandis_cli` is the command `mutandis`."""

import sys

from mutandis_cli.main import main

sys.exit(main())
