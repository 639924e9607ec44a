"""`python -m nncgp_dashboard` is `nncgp-dashboard`."""

from nncgp_dashboard.serve import main

main()
