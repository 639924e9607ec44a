"""Can I trust it? The checks of a finished fit."""

from nncgp_dashboard.trust.view import TrustView

__all__ = ["TrustView"]
