// Bokeh builds a new plot's view asynchronously, and gives it a layout only afterwards. If the page
// is resized in between, Bokeh measures that plot too, throws, and abandons the whole pass. Such a
// plot can sit the pass out: it gets one of its own as soon as it is ready.
function awaitLayouts(plot) {
  for (const name of ["_measure_layout", "_after_layout"]) {
    const original = plot[name]
    plot[name] = function (...all) {
      if (this.layout != null) return original.apply(this, all)
    }
  }
}

// Bokeh lays out the whole page, hidden views included, for each part that changes. Here one update
// makes one pass, of what is shown: each of the two halves the browser's time for a change of tab.
// Until the page has loaded, Bokeh waits for the hidden plots too.
function layOutWhatIsShown(layout, document) {
  const hidden = (view) => view != null && (view.model.visible === false || hidden(view.parent))
  const {invalidate_layout} = layout
  const children = Object.getOwnPropertyDescriptor(layout, "layoutable_views").get
  Object.defineProperty(layout, "layoutable_views", {
    get() {
      return children.call(this).filter((view) => view.model.visible || !document.is_idle)
    },
  })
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

// A plot whose place changes by CSS alone, as when a message comes above it, keeps its old frame.
function followSize(plot) {
  const {after_resize} = plot
  plot.after_resize = function () {
    after_resize.call(this)
    const {width, height} = this.layout?.bbox ?? this.bbox
    if (Math.abs(width - this.bbox.width) + Math.abs(height - this.bbox.height) > 2)
      this.invalidate_layout()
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

// A menu opens only on a click. Once open, it takes the keyboard.
function openMenusByKey(event) {
  const [menu] = event.composedPath()
  const closed = menu.role == "combobox" && menu.ariaExpanded == "false"
  const opens = ["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key)
  if (!closed || !opens || menu.ariaDisabled) return
  event.preventDefault()
  menu.click()
}

export function render({view}) {
  const plot = Bokeh.require("models/plots/plot_canvas").PlotView.prototype
  if (plot.waits_for_layout) return
  plot.waits_for_layout = true
  awaitLayouts(plot)
  const {document} = view.model
  layOutWhatIsShown(Bokeh.require("models/layouts/layout_dom").LayoutDOMView.prototype, document)
  repeatChanges(document)
  followSize(plot)
  addEventListener("keydown", openMenusByKey)
}
