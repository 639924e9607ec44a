// The value under the pointer, in one plain element. Bokeh's hover tool builds its tooltip anew
// after each repaint, which took a quarter of the browser's time for a click or a zoom.

const LOOK = "position:fixed;z-index:2000;pointer-events:none;padding:3px 8px;border-radius:4px;" +
  "background:#20262ee6;color:#fff;font:13px Roboto,sans-serif;white-space:pre"

function valueAt({image: [image], x: [left], y: [bottom], dw: [width], dh: [height]}, x, y) {
  if (image == null) return NaN
  const [rows, columns] = image.shape
  const column = Math.floor(columns * (x - left) / width)
  const row = Math.floor(rows * (y - bottom) / height)
  const inside = column >= 0 && column < columns && row >= 0 && row < rows
  return inside ? image[row * columns + column] : NaN
}

function place(projection, x, y) {
  const angle = (a, signs) => `${Math.abs(a).toFixed(2)}°${signs[+(a > 0)]}`
  if (projection == "plane") return ` at ${+x.toPrecision(5)}, ${+y.toPrecision(5)}`
  const lon = x - 360 * Math.round(x / 360)
  return projection == "flat" ? ` at ${angle(y, "SN")} ${angle(lon, "WE")}` : ""
}

export default ({pixels, ground}, {event_name, origin, x, y, sx, sy}) => {
  const tip = document.getElementById("map-value") ?? document.body.appendChild(
    Object.assign(document.createElement("div"), {id: "map-value", style: LOOK}))
  const value = event_name == "mousemove" ? valueAt(pixels.data, x, y) : NaN
  tip.hidden = isNaN(value)
  if (tip.hidden) return
  const [units] = pixels.tags
  tip.textContent = `${+value.toPrecision(5)} ${units}`.trim() + place(ground.tags[0], x, y)
  const corner = Bokeh.index.find_one(origin).el.getBoundingClientRect()
  tip.style.left = `${Math.min(corner.left + sx + 14, innerWidth - tip.offsetWidth - 4)}px`
  tip.style.top = `${corner.top + sy - 30}px`
}
