"""Is it better than the alternatives? Three models on the same test regions."""

from nncgp_dashboard.comparison.view import ComparisonView

__all__ = ["ComparisonView"]
