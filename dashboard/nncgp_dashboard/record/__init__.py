"""How does the difference drift? An archive's record, day by day."""

from nncgp_dashboard.record.view import RecordView

__all__ = ["RecordView"]
