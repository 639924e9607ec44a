"""The NNCGP app. `app()` displays it in a notebook; `nncgp-dashboard` serves it."""

from nncgp_dashboard.serve import app

__all__ = ["app"]
