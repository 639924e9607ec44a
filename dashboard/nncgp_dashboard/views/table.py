"""The table of views. The tabs and the header's buttons follow from it."""

from importlib import import_module
from typing import NamedTuple

from nncgp_dashboard.session import Session
from nncgp_dashboard.views.base import View


class Listing(NamedTuple):
    """A view's class and Material icon. With a `button` it fills the window, and is not a tab."""

    home: str
    icon: str = ""
    button: str = ""

    def build(self, session: Session) -> View:
        """Import the view, which is put off until it is first opened, and make one."""
        module, name = f"{__package__}.{self.home}".rsplit(".", 1)
        return getattr(import_module(module), name)(session)


VIEWS = {
    "Data": Listing("data.DataView", "satellite_alt"),
    "Validate": Listing("validate.ValidateView", "scatter_plot"),
    "Map": Listing("map.view.MapView", "public"),
    "Differences": Listing("differences.DifferencesView", "compare_arrows"),
    "Posterior": Listing("posterior.PosteriorView", "stacked_line_chart"),
    "Trust": Listing("trust.TrustView", "fact_check"),
    "Compare": Listing("compare.CompareView", "leaderboard"),
    "Keep": Listing("keep.view.KeepView", "save_alt"),
    "Lesson": Listing("lesson.view.LessonView", "school", button="Learn how it works"),
    "Archive": Listing("archive.view.ArchiveView", "calendar_month", button="Archive"),
    "Editor": Listing("editor.EditorView"),  # no icon, so no tab: the sidebar opens it
}
