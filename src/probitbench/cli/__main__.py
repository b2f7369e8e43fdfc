import sys

from probitbench.cli import main

sys.exit(main())
