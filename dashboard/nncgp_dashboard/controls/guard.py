"""Two corrections to Bokeh 3.9 in the browser."""

from panel.custom import JSComponent


class LayoutGuard(JSComponent):
    """Invisible; put one on the page.

    Bokeh builds a new plot's view asynchronously, and gives it a layout only afterwards. If the
    page is resized in between, Bokeh measures that plot too, throws, and abandons the whole pass.
    Such a plot can sit the pass out: it gets one of its own as soon as it is ready.

    Bokeh also lets glyphs on a plot's overlay spill over its axes. Here they are clipped.
    """

    _esm = """
    export function render() {
      const plot = Bokeh.require("models/plots/plot_canvas").PlotView.prototype
      if (plot.waits_for_layout) return
      plot.waits_for_layout = true
      const glyphs = Bokeh.require("models/renderers/glyph_renderer").GlyphRendererView.prototype
      Object.defineProperty(glyphs, "needs_clip", {get: () => true})
      for (const name of ["measure_layout", "update_bbox", "_compute_layout", "after_layout"]) {
        const original = plot[name]
        plot[name] = function (...all) {
          if (this.layout != null) return original.apply(this, all)
        }
      }
    }
    """
