"""What `panel serve dashboard/app.py` runs. Options follow `--args`: see docs/serving.md."""

import sys

from nncgp_dashboard.serve import from_arguments

from_arguments(sys.argv[1:]).servable(title="NNCGP")
