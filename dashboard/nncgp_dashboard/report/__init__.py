"""What a run leaves for people to read: PNG figures, and an HTML report that needs nothing else."""

from nncgp_dashboard.report.document import report_html
from nncgp_dashboard.report.sections import figures, figures_zip

__all__ = ["figures", "figures_zip", "report_html"]
