"""How do the sensors differ? The correction, its bands, and a cross-check."""

from nncgp_dashboard.calibration.view import CalibrationView

__all__ = ["CalibrationView"]
