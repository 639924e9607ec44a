"""One look for the whole app: colors, figures, and text that stays text.

The page restyles axes, legends and backgrounds in the browser when its theme is switched, so every
color here is a mid-tone that reads on both white and near-black.
"""

import html
import re
from typing import Any

import panel as pn
from bokeh import plotting

from nncgp.plot import Colors
from nncgp_dashboard.drawing.naming import as_controls

PRIMARY = "#1f6fb2"
NEUTRAL, GOOD, CAUTION, BAD = Colors.NEUTRAL, Colors.GOOD, Colors.CAUTION, Colors.BAD
MODEL_NAMES = {"nncgp": "NNCGP", "single": "Reference alone", "combined": "Pooled"}
STATION: dict[str, Any] = {"marker": "triangle", "size": 13, "line_color": "#20262e"}
RING: dict[str, Any] = {"size": 11, "fill_alpha": 0, "line_color": CAUTION, "line_width": 2}
MOST_RINGS = 3000

# Nothing is animated: each frame of a ripple or a slide takes the cores from the answer.
_MOTIONS = (
    "shortest",
    "shorter",
    "short",
    "standard",
    "complex",
    "enteringScreen",
    "leavingScreen",
)
_FOCUS = {"&.Mui-focusVisible": {"outline": f"2px solid {Colors.SERIES[0]}", "outlineOffset": -2}}
_WIDGETS = {
    "MuiButtonBase": {"defaultProps": {"disableRipple": True}, "styleOverrides": {"root": _FOCUS}},
    "MuiMenu": {"defaultProps": {"transitionDuration": 0}},
    "MuiToggleButton": {"styleOverrides": {"root": {"textTransform": "none"}}},
    "MuiInputBase": {"styleOverrides": {"root": {"fontSize": 14.5}}},
    "MuiFormControlLabel": {"styleOverrides": {"label": {"fontSize": 14}}},
    "MuiFormHelperText": {"styleOverrides": {"root": {"margin": "3px 2px 0", "lineHeight": 1.35}}},
}
_SHARED = {"components": _WIDGETS, "transitions": {"duration": dict.fromkeys(_MOTIONS, 0)}}
PAGE_THEME = {
    "light": {"palette": {"primary": {"main": PRIMARY}}, **_SHARED},
    "dark": {"palette": {"primary": {"main": "#6cb4ee"}}, **_SHARED},
}

STYLE = f"""
:host {{ font-size: 14px; line-height: 1.45; overflow-wrap: anywhere; }}
h2 {{ font-size: 20px; font-weight: 500; line-height: 1.3; margin: 0; }}
h3 {{ font-size: 15px; font-weight: 600; margin: 0; }}
p {{ margin: 0; }}
p + p, h2 + p, h3 + p {{ margin-top: 4px; }}
.muted {{ opacity: .72; font-size: 12.5px; }}
.note {{ border-left: 3px solid var(--tone); border-radius: 4px; padding: 7px 12px;
         background: color-mix(in srgb, var(--tone) 12%, transparent); }}
.note {{ white-space: pre-line; }}
.note + .note {{ margin-top: 6px; }}
.badge {{ border-radius: 10px; padding: 2px 9px; font-size: 12px; font-weight: 600;
          white-space: nowrap; background: color-mix(in srgb, var(--tone) 26%, transparent); }}
.info {{ --tone: {Colors.SERIES[0]}; }} .good {{ --tone: {GOOD}; }} .plain {{ --tone: {NEUTRAL}; }}
.caution {{ --tone: {CAUTION}; }} .bad {{ --tone: {BAD}; }}
.dot {{ display: inline-block; width: 10px; height: 10px; border-radius: 50%; margin-right: 6px; }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }}
th, td {{ text-align: right; padding: 4px 8px; border-bottom: 1px solid #8884; font-size: 13px;
          overflow-wrap: normal; }}
th {{ font-weight: 600; }}
th:first-child, td:first-child {{ text-align: left; padding-left: 0; }}
.bar {{ height: 5px; border-radius: 3px; margin: 2px 0 5px; background: #8884; }}
.bar div {{ height: 100%; border-radius: 3px; background: {Colors.SERIES[0]}; }}
pre {{ margin: 0; padding: 10px 12px; border-radius: 4px; background: #8882; font-size: 12px;
       white-space: pre-wrap; user-select: all; }}
"""


def escape(words: object) -> str:
    """Users' text, safe inside HTML."""
    return html.escape(str(words))


def plain(words: object) -> str:
    """Users' text, safe as a plot's label or a widget's option.

    Bokeh reads `$$`, `\\[` and `\\(` as TeX, and the widgets read `:material/` as an icon. A space
    of no width breaks each of them.
    """
    return re.sub(r"(\$(?=\$)|\\(?=[\[(])|:(?=material/))", "\\1\u200b", str(words))


def text(markup: str = "", css: str = "", **options: Any) -> pn.pane.HTML:
    """A pane of HTML in the app's type. Pass users' text through `escape` first.

    It styles h2, h3, p, table and pre, and the classes that `note`, `badge` and `dot` write.
    """
    options = {"margin": (4, 10), **options}
    if "width" not in options:
        options.setdefault("sizing_mode", "stretch_width")
    return pn.pane.HTML(markup, stylesheets=[STYLE + css], disable_math=True, **options)


def note(words: object, tone: str = "info") -> str:
    """HTML of a message; `words` are escaped. Tones: info, good, caution, bad, plain."""
    role = "alert" if tone == "bad" else "note"
    return f'<div class="note {tone}" role="{role}">{escape(as_controls(str(words)))}</div>'


def badge(words: object, tone: str = "plain") -> str:
    """HTML of a short label, such as Provisional; `words` are escaped."""
    return f'<span class="badge {tone}">{escape(words)}</span>'


def bar(fraction: float, label: str) -> str:
    """HTML of a progress bar; `label` says of what."""
    about = f'role="progressbar" aria-label="{label}" aria-valuenow="{100 * fraction:.0f}"'
    return f'<div class="bar" {about}><div style="width:{fraction:.0%}"></div></div>'


def dot(color: str) -> str:
    """HTML of a legend's dot."""
    return f'<span class="dot" style="background:{color}"></span>'


def figure(**options: Any) -> Any:
    """A Bokeh figure in the app's style: as wide as its place, and with no tools unless asked."""
    defaults: dict[str, Any] = {
        "tools": "",
        "toolbar_location": "above" if options.get("tools") else None,
        "outline_line_color": None,
    }
    if not {"width", "frame_width"} & options.keys():
        defaults["sizing_mode"] = "stretch_width"
    if "frame_height" not in options:
        defaults["height"] = 240
    # No title, rather than a hidden one, which the browser would still measure at each repaint.
    plot: Any = plotting.figure(title=None, **{**defaults, **options})
    plot.toolbar.logo = None
    for part in (*plot.axis, *plot.grid, plot.toolbar):
        part.syncable = False  # or the browser reports each restyling, a message a part
    return plot


def lighten(plot: Any) -> None:
    """Drop the glyphs for selections, which no figure has. They are a third of its models."""
    for renderer in plot.renderers:
        renderer.update(selection_glyph="auto", nonselection_glyph="auto", muted_glyph="auto")
