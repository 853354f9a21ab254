import sys

from odebias._cli.main import main

sys.exit(main())
