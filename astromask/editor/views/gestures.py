"""What the sky view does in the browser itself, where it cannot wait for the server."""

#: The browser moves an outline with the pointer, and tells the server only where it was let go.
DRAG = """
const {x, y, sx, sy, event_name, modifiers} = cb_obj
const [xs, ys] = [outline.data.xs, outline.data.ys]
const [[cx, hx], [cy, hy]] = [xs[1], ys[1]]
const scale = (plot.y_range.end - plot.y_range.start) / plot.inner_height
if (event_name == "panstart") {
  let inside = false
  for (let i = 1; i < xs[0].length; i++) {
    const [x0, y0, x1, y1] = [xs[0][i - 1], ys[0][i - 1], xs[0][i], ys[0][i]]
    if ((y0 > y) != (y1 > y) && x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)) inside = !inside
  }
  const on_handle = Math.hypot(x - hx, y - hy) < 22 * scale
  const kind = modifiers.shift ? "pan" : on_handle ? "turn" : inside ? "move" : "pan"
  ghost._grip = {kind, x, y, sx, sy}
  return
}
const grip = ghost._grip
if (grip == null) return
const [right, up] = [(sx - grip.sx) * scale, (grip.sy - sy) * scale]
if (grip.kind == "pan") {
  plot.x_range.setv({start: plot.x_range.start - right, end: plot.x_range.end - right})
  plot.y_range.setv({start: plot.y_range.start - up, end: plot.y_range.end - up})
  Object.assign(grip, {sx, sy})
  return
}
const bearing = (dx, dy) => Math.atan2(grip.y + dy - cy, grip.x + dx - cx)
const [dx, dy, turn] =
  grip.kind == "move" ? [right, up, 0] : [0, 0, bearing(right, up) - bearing(0, 0)]
const [cos, sin] = [Math.cos(turn), Math.sin(turn)]
const moved = (place) =>
  xs.map((line, k) => Array.from(line, (x, i) => place(x - cx, ys[k][i] - cy)))
ghost.data = event_name == "panend" ? {xs: [], ys: []} : {
  xs: moved((x, y) => cx + dx + x * cos - y * sin),
  ys: moved((x, y) => cy + dy + x * sin + y * cos),
}
if (event_name == "panend") asked.tags = [dx, dy, turn * 180 / Math.PI, Date.now()]
"""

#: Keeps an arcsec as long across as it is upwards, whatever the shape of the window.
KEEP_SQUARE = """
if (!(plot.inner_width > 0 && plot.inner_height > 0)) return
const {x_range: x, y_range: y} = plot
const half = (y.end - y.start) / 2 * plot.inner_width / plot.inner_height
const middle = (x.start + x.end) / 2
if (Math.abs(x.end - middle - half) > 1e-4 * half)
  x.setv({start: middle - half, end: middle + half})
"""
