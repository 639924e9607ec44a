"""Corrections to Bokeh and to Panel's widgets in the browser. The script says what each is for."""

from pathlib import Path

from panel.custom import JSComponent


class LayoutGuard(JSComponent):
    """Invisible; put one on the page."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
