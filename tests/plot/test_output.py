from bokeh.document import Document
from bokeh.io.doc import patch_curdoc

from nncgp import plot


def test_rendering_leaves_the_current_document_alone():
    rows = [{"model": "nncgp", "neighbors": 5, "rmspe": 1, "seconds": 2, "converged": True}]
    theme = (page := Document()).theme
    with patch_curdoc(page):
        assert len(plot.render(plot.sweep(rows))) == 2
    assert page.theme is theme and not page.session_destroyed_callbacks
