"""The lesson's transect and small maps. They are built once; an outcome only changes their data."""

from __future__ import annotations

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, LinearColorMapper
from bokeh.models.annotations import BoxAnnotation, Label

import nncgp
from nncgp.plot import Colors
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.views.lesson.outcome import PROBE, Curve, Outcome
from nncgp_dashboard.views.lesson.scene import (
    BREADTH,
    LENGTH,
    MAP_SHAPE,
    ON_MAP,
    ON_TRANSECT,
    TRANSECT_X,
    TRANSECT_Y,
    UNITS,
    Scene,
)
from nncgp_dashboard.views.lesson.steps import NAMES, Step

SENSOR_COLORS = {"poor": Colors.sensor(1, 2), "good": Colors.sensor(2, 2)}
TITLES = {"truth": "The truth", "good": "The good sensor sees", "poor": "The poor sensor sees"}


def _source(*columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns})


def _cloud(plot: Any, alpha: float) -> BoxAnnotation:
    cloud = BoxAnnotation(
        left=0, right=0, fill_color=theme.NEUTRAL, fill_alpha=alpha, line_alpha=0, level="underlay"
    )
    plot.add_layout(cloud)
    return cloud


class Transect:
    """Temperature along one line across the sea."""

    def __init__(self) -> None:
        self._plot = plot = theme.figure(
            name="lesson-transect",
            x_range=(0, LENGTH),
            y_range=(12, 26),
            x_axis_label="Distance along the dotted line on the maps (km)",
            y_axis_label=f"Sea temperature ({UNITS})",
            min_border_right=16,
        )
        plot.xgrid.visible = False
        self._cloud = _cloud(plot, 0.16)
        self._cloud_label = Label(
            x=LENGTH / 2,
            y=6,
            y_units="screen",
            text="cloud",
            text_align="center",
            text_color=theme.NEUTRAL,
            text_font_size="13px",
        )
        plot.add_layout(self._cloud_label)
        self._bands, self._lines = {}, {}
        for method in NAMES:
            source, color = _source("x", "mean", "lower", "upper"), Colors.MODELS[method]
            self._bands[method] = plot.varea(
                "x", "lower", "upper", source=source, color=color, alpha=0.2, level="underlay"
            )
            self._lines[method] = plot.line("x", "mean", source=source, color=color, name=method)
        self._truth = plot.line(
            "x", "y", source=_source("x", "y"), color=theme.NEUTRAL, line_width=2, name="truth"
        )
        self._truth.glyph.line_dash = [5, 4]
        self._dots = {
            sensor: plot.scatter(
                "x", "y", source=_source("x", "y"), color=color, line_width=0, name=sensor
            )
            for sensor, color in SENSOR_COLORS.items()
        }
        self._dots["poor"].glyph.size, self._dots["good"].glyph.size = 6, 8
        self._legend = theme.text()
        # As tall as the window allows, once the maps have their share.
        frame = charts.sized(plot, {"height": "clamp(240px, 100vh - 320px - 13.5vw, 520px)"})
        self.layout = pn.Column(self._legend, frame, sizing_mode="stretch_width")

    def show(self, step: Step, scene: Scene, fitted: dict[str, Curve]) -> None:
        truth, (poor, good) = scene.truth()[ON_TRANSECT], scene.swaths()
        self._truth.data_source.data = {"x": TRANSECT_X, "y": truth}
        self._cloud.left, self._cloud.right = scene.gap_edges
        keys = [markup.key("dash", theme.NEUTRAL, "Truth")]
        # A steady axis lets the eye follow what a slider moves; it grows only when it must.
        heights = [truth - 2, truth + 3]

        self._dots["poor"].visible = step.shows_poor
        for sensor, swath in (("good", good), ("poor", poor)):
            here = swath.y == TRANSECT_Y
            self._dots[sensor].data_source.data = {"x": swath.x[here], "y": swath.value[here]}
            if self._dots[sensor].visible:
                keys.append(markup.key("dot", SENSOR_COLORS[sensor], swath.name))
                heights.append(swath.value[here])

        for method, line in self._lines.items():
            line.visible = method in step.methods
            self._bands[method].visible = banded = method in step.banded
            if line.visible:
                curves = {c: getattr(fitted[method], c) for c in ("mean", "lower", "upper")}
                line.data_source.data = {"x": TRANSECT_X, **curves}
                line.glyph.line_width = 3 if banded else 1.5
                words = NAMES[method] + (", with 95% band" if banded else "")
                keys.append(markup.key("band" if banded else "line", line.glyph.line_color, words))
                heights += curves.values() if banded else [curves["mean"]]

        drawn = np.concatenate(heights)
        self._plot.y_range.update(start=np.floor(drawn.min() - 0.3), end=np.ceil(drawn.max() + 0.3))
        self._legend.object = markup.legend(keys)


class _Tile:
    """One small map, with its title above and its score below."""

    def __init__(self, kind: str, colors: LinearColorMapper) -> None:
        plot = theme.figure(
            name=f"lesson-map-{kind}",
            x_range=(0, LENGTH),
            y_range=(0, BREADTH),
            x_axis_type=None,
            y_axis_type=None,
            min_border=0,
        )
        self._sees = kind in SENSOR_COLORS
        if self._sees:
            self._cloud = _cloud(plot, 0.25)
            self.source = _source("x", "y", "value")
            fill = {"field": "value", "transform": colors}
            plot.circle("x", "y", radius=2.1, source=self.source, fill_color=fill, line_color=None)
        else:
            self.source = _source("image")
            plot.image(
                "image", x=0, y=0, dw=LENGTH, dh=BREADTH, source=self.source, color_mapper=colors
            )
            self._edges = plot.vspan("x", source=_source("x"), color="white", alpha=0.7)
        ink = theme.NEUTRAL if self._sees else "white"
        plot.hspan([TRANSECT_Y], color=ink, line_dash=[2, 3], line_width=1.5)
        self.plot = plot

        title = theme.escape(TITLES.get(kind) or NAMES[kind])
        color = {**Colors.MODELS, **SENSOR_COLORS}.get(kind, theme.NEUTRAL)
        self.caption = theme.text(margin=(4, 0))
        self.layout = pn.Column(
            theme.text(f"<h3>{theme.dot(color)}{title}</h3>", margin=(2, 0)),
            charts.sized(plot, {"aspect-ratio": f"{LENGTH} / {BREADTH}"}),
            self.caption,
            sizing_mode="stretch_width",
            styles={"flex": "1 1 0", "min-width": "0"},
            margin=(0, 8),
            visible=False,
        )

    def show(self, content: Any, gap: tuple[float, float], caption: str) -> None:
        if isinstance(content, nncgp.Swath):
            self.source.data = {"x": content.x, "y": content.y, "value": content.value}
            self._cloud.left, self._cloud.right = gap
        else:
            self.source.data = {"image": [_smooth(content.reshape(MAP_SHAPE))]}
            self._edges.data_source.data = {"x": list(gap)}
        self.caption.object = caption


def _smooth(cells: Any) -> Any:
    from scipy import ndimage

    return ndimage.zoom(cells, 5, order=1, mode="nearest", grid_mode=True).astype(np.float32)


class Maps:
    """The sea from above, by each method, on one color scale."""

    def __init__(self) -> None:
        self._colors = LinearColorMapper(palette=Colors.FIELD, low=0, high=1)
        self._tiles = {kind: _Tile(kind, self._colors) for kind in (*TITLES, *NAMES)}
        self._rays = _source("x", "y", "color")
        plot = self._tiles["nncgp"].plot
        plot.segment("x", "y", *PROBE, source=self._rays, color="white", alpha=0.8)
        plot.scatter(
            "x", "y", source=self._rays, fill_color="color", line_color="white", size=8, name="rays"
        )
        self.aside = theme.text(styles={"flex": "1 1 0"}, visible=False, margin=(0, 8))
        tiles = [tile.layout for tile in self._tiles.values()]
        self.layout = pn.Row(*tiles, self.aside, sizing_mode="stretch_width", margin=(8, 0, 0, 0))

    def show(self, step: Step, outcome: Outcome) -> None:
        truth = outcome.scene.truth()[ON_MAP]
        low, high = np.floor(truth.min()), np.ceil(truth.max())
        self._colors.update(low=low, high=high)
        scale = (
            f'<div style="height:4px"></div>{charts.color_scale(Colors.FIELD, low, high, UNITS)}'
        )
        for kind, tile in self._tiles.items():
            tile.layout.visible = kind in step.maps
            if kind in step.maps:
                content, caption = (truth, scale) if kind == "truth" else _content(kind, outcome)
                tile.show(content, outcome.scene.gap_edges, caption)

        rays: dict[str, Any] = {"x": [], "y": [], "color": []}
        if (near := outcome.leaned_on) is not None:
            colors = [Colors.sensor(level, 2) for level in near["level"]]
            rays = {"x": near["x"].to_numpy(), "y": near["y"].to_numpy(), "color": colors}
        self._rays.data = rays


def _content(kind: str, outcome: Outcome) -> tuple[Any, str]:
    if kind in SENSOR_COLORS:
        swath = getattr(outcome, kind)
        return swath, f'<p class="muted">{len(swath)} readings</p>'
    estimate = outcome.estimates[kind]
    return estimate.mean, (
        f"<p>Misses by <b>{estimate.miss:.2f} {UNITS}</b> in the gap</p>"
        f'<p class="muted">Its band holds {estimate.inside:.0%} of the truth</p>'
    )
