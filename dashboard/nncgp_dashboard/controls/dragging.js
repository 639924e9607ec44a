// The pointer on a map of test regions. Over a handle, or while drawing, it does not pan the map.
const plot = cb_obj.origin, {x, y, event_name} = cb_obj, drawing = handles.tags[0]
const {x: xs, y: ys} = handles.data
if (plot.region_drag == null) {
  const surface = Bokeh.index.find_one(plot).canvas_view.events_el
  const drag = plot.region_drag = {surface, handle: null, from: null, pressed: false}
  for (const name of ["pointerdown", "pointermove", "pointerup"])
    surface.addEventListener(name, ({buttons}) => drag.pressed = buttons > 0, {capture: true})
}
const drag = plot.region_drag

if (event_name == "mousemove" && !drag.pressed) {
  const across = plot.inner_width / plot.x_range.span, up = plot.inner_height / plot.y_range.span
  const apart = Array.from(xs, (_, i) => Math.hypot((xs[i] - x) * across, (ys[i] - y) * up))
  const nearest = Math.min(...apart.filter(Number.isFinite))
  drag.handle = drawing ? -1 : nearest < 12 ? apart.indexOf(nearest) : null
  pan.active = drag.handle == null
  if (drag.handle != null) drag.surface.style.cursor = drawing ? "crosshair" : "move"
} else if (event_name == "panstart") {
  if (drawing) [drag.handle, pan.active] = [-1, false]
  drag.from = drag.handle == null ? null : {x, y}
} else if (event_name == "pan" && drag.from != null) {
  // A region has five handles: its corners in turn, then its middle.
  const first = drag.handle - drag.handle % 5, corners = [0, 1, 2, 3, 0].map(i => first + i)
  if (drag.handle % 5 == 4) {
    const [dx, dy] = [x - drag.from.x, y - drag.from.y]
    ghost.data = {x: corners.map(i => xs[i] + dx), y: corners.map(i => ys[i] + dy)}
  } else {
    const opposite = first + (drag.handle % 5 + 2) % 4
    const [x0, y0] = drawing ? [drag.from.x, drag.from.y] : [xs[opposite], ys[opposite]]
    ghost.data = {x: [x0, x, x, x0, x0], y: [y0, y0, y, y, y0]}
  }
} else if (event_name == "panend" && drag.from != null) {
  report.tags = [drag.handle, drag.from.x, drag.from.y, x, y, Date.now()]
  ghost.data = {x: [], y: []}
  drag.from = null
}
