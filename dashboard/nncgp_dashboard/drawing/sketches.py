"""Small pictures written as HTML, which cost a browser far less than a Bokeh figure each."""

import base64
import io
from collections.abc import Iterable, Sequence

import numpy as np
from bokeh.colors import RGB
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from nncgp_dashboard.drawing import markup
from nncgp_dashboard.drawing.theme import escape


def ticks(low: float, high: float, most: int = 4) -> NDArray[np.float64]:
    """Round numbers between `low` and `high`."""
    rough = (high - low) / most
    unit = 10 ** np.floor(np.log10(rough))
    # Not much coarser than asked, or a lone tick is left, which gives no scale.
    step = next(unit * k for k in (1, 2, 5, 10, 20) if unit * k >= 0.7 * rough)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0


def axis(low: float, high: float, most: int = 4) -> str:
    """A row of tick labels, to stand under a picture that spans `low` to `high`."""
    marks = ticks(low, high, most)
    spread = 10 * (marks[1] - marks[0]) * 1.001 if len(marks) > 1 else None
    labels = "".join(
        f'<span style="position:absolute;left:{share:.1%};transform:translateX(-50%)">'
        f"{markup.number(mark, spread)}</span>"
        for mark in marks
        if 0.03 < (share := (mark - low) / (high - low)) < 0.97
    )
    style = "position:relative;height:15px;font-size:11px;opacity:.75;white-space:nowrap"
    return f'<div style="{style}">{labels}</div>'


def color_bar(palette: Sequence[str], low: float, high: float, most: int = 3) -> str:
    """A horizontal color scale, with about `most` labels."""
    stops = ",".join(palette[i] for i in np.linspace(0, len(palette) - 1, 16).astype(int))
    bar = f"height:8px;border-radius:2px;background:linear-gradient(90deg,{stops})"
    scale = f'<div style="{bar}"></div>{axis(low, high, most)}'
    return f'<div style="flex:0 400 190px;min-width:110px">{scale}</div>'


def density(draws: ArrayLike, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The smoothed histogram of draws at evenly spaced `x`, scaled to peak at one."""
    from scipy import ndimage

    step, (low, high) = x[1] - x[0], np.quantile(np.ravel(draws), [0.025, 0.975])
    counts = np.histogram(np.ravel(draws), np.append(x, x[-1] + step) - step / 2)[0]
    # Silverman's width, from the interval: a long tail would inflate the standard deviation.
    width = (high - low) / 4 * np.size(draws) ** -0.2 / step
    smooth = ndimage.gaussian_filter1d(counts.astype(float), float(np.clip(width, 0.5, len(x))))
    return smooth / (smooth.max() or 1)


def curves(
    lines: Iterable[tuple[ArrayLike, ArrayLike, str]],
    label: str,
    height: int = 70,
    band: tuple[float, float] | None = None,
) -> str:
    """Filled curves (x, y, color) on one scale from zero up. `band` marks a span of x."""
    drawn = [(np.asarray(x, float), np.asarray(y, float), color) for x, y, color in lines]
    low, high = min(x.min() for x, _, _ in drawn), max(x.max() for x, _, _ in drawn)
    top = max(y.max() for _, y, _ in drawn) or 1.0
    shapes = []
    if band is not None:
        left, right = (100 * (edge - low) / (high - low) for edge in band)
        shapes.append(
            f'<rect x="{left:.2f}" width="{right - left:.2f}" height="100" fill="#8883"/>'
        )
    for x, y, color in drawn:
        across, up = 100 * (x - low) / (high - low), 99 - 95 * y / top
        path = " ".join(f"{a:.2f},{u:.2f}" for a, u in zip(across, up, strict=True))
        shapes.append(
            f'<polygon points="{across[0]:.2f},99 {path} {across[-1]:.2f},99" fill="{color}" '
            f'opacity=".2"/><polyline points="{path}" fill="none" stroke="{color}" '
            'stroke-width="1.5" vector-effect="non-scaling-stroke"/>'
        )
    return (
        f'<svg role="img" aria-label="{escape(label)}" viewBox="0 0 100 100" '
        f'preserveAspectRatio="none" style="display:block;width:100%;height:{height}px">'
        f"{''.join(shapes)}</svg>"
    )


def picture(layers: Sequence[tuple[NDArray[np.float32], str]], label: str, height: int) -> str:
    """Datashader's images of cover (0 to 1), each in its color, laid over each other in order."""
    rows, columns = layers[0][0].shape
    sheet = Image.new("RGBA", (columns, rows))
    for cover, color in layers:
        rgb = RGB.from_hex_string(color)
        layer = Image.new("RGBA", sheet.size, (rgb.r, rgb.g, rgb.b))
        layer.putalpha(Image.fromarray((255 * cover[::-1].clip(0, 1)).astype(np.uint8)))
        sheet.alpha_composite(layer)
    sheet.save(png := io.BytesIO(), "png", compress_level=1)
    encoded = base64.b64encode(png.getvalue()).decode()
    return (
        f'<img alt="{escape(label)}" decoding="sync" style="display:block;width:100%;'
        f'height:{height}px" src="data:image/png;base64,{encoded}">'
    )
