import sys

from ground_sim.cli.main import main

sys.exit(main())
