// Bokeh builds a new plot's view asynchronously, and gives it a layout only afterwards. If the page
// is resized in between, Bokeh measures that plot too, throws, and abandons the whole pass. Such a
// plot can sit the pass out: it gets one of its own as soon as it is ready.
function awaitLayouts(plot) {
  for (const name of ["measure_layout", "update_bbox", "_compute_layout", "after_layout"]) {
    const original = plot[name]
    plot[name] = function (...all) {
      if (this.layout != null) return original.apply(this, all)
    }
  }
}

// Bokeh lays out the whole page, hidden views included, for each part that changes. After a visit
// to every view, a change of tab took seconds. Here one update makes one pass, of what is shown.
// Until the page has loaded, Bokeh waits for the hidden plots too.
function layOutWhatIsShown(layout, document) {
  const hidden = (view) => view != null && (view.model.visible === false || hidden(view.parent))
  const {invalidate_layout, _after_resize} = layout
  const children = Object.getOwnPropertyDescriptor(layout, "layoutable_views").get
  Object.defineProperty(layout, "layoutable_views", {
    get() {
      return children.call(this).filter((view) => view.model.visible || !document.is_idle)
    },
  })
  layout._after_resize = function () {
    if (!(document.is_idle && hidden(this))) _after_resize.call(this)
  }
  layout.invalidate_layout = function () {
    if (!document.is_idle || this.parent == null) return invalidate_layout.call(this)
    if (hidden(this.parent) || this.pass_is_due) return
    this.pass_is_due = true
    // Only the outermost layout waits, so that the others' requests reach it in time.
    const pass = () => {
      this.pass_is_due = false
      if (!this.is_destroyed) invalidate_layout.call(this)
    }
    this.parent.invalidate_layout === layout.invalidate_layout ? pass() : queueMicrotask(pass)
  }
}

// A new widget reads its state when it is drawn, and listens for changes only a moment later. One
// that came in between is missed, and would leave a button disabled for good. So it is told twice.
function repeatChanges(document) {
  document.on_change(({model, attr, sync}) => {
    const ofMenu = ["options", "value"].includes(attr) && "options" in model.properties
    if (!sync && (attr == "disabled" || ofMenu))
      setTimeout(() => model.properties[attr].change.emit(), 1000)
  })
}

export function render({view}) {
  const plot = Bokeh.require("models/plots/plot_canvas").PlotView.prototype
  if (plot.waits_for_layout) return
  plot.waits_for_layout = true
  awaitLayouts(plot)
  const {document} = view.model
  layOutWhatIsShown(Bokeh.require("models/layouts/layout_dom").LayoutDOMView.prototype, document)
  repeatChanges(document)
  // Glyphs on a plot's overlay would spill over its axes.
  const glyphs = Bokeh.require("models/renderers/glyph_renderer").GlyphRendererView.prototype
  Object.defineProperty(glyphs, "needs_clip", {get: () => true})
}
