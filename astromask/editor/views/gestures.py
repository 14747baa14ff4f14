"""What the page does in the browser itself, where it cannot wait for the server."""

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
const degrees = turn * 180 / Math.PI
readout.data = event_name == "panend" || grip.kind == "move" ? {x: [], y: [], text: []} :
  {x: [x], y: [y], text: [`${degrees < 0 ? "" : "+"}${degrees.toFixed(1)}\u00b0`]}
if (event_name == "panend") asked.tags = [dx, dy, degrees, Date.now()]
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

#: Sends shortcuts, clicks on links and picks in the table to the server, as the tags of ``page``.
#: A pick names the source itself, since the table may have changed by the time that it arrives.
LISTEN = """
const ask = (...words) => { page.tags = [...words, performance.now()] }
const on = (type, handle) => addEventListener(type, (event) => handle(event, event.composedPath()))
const pick = (path) => {
  const {data, selected: {indices}} = table.source
  const is_in_table = path.includes(Bokeh.index.get_one(table).el)
  if (is_in_table && indices.length) ask("select", data.row[indices.at(-1)])
}
on("click", (event, path) => {
  const link = path.find((element) => element.dataset?.ask)
  if (link) ask(...JSON.parse(link.dataset.ask))
  else pick(path)
})
on("keyup", ({key}, path) => { if (/^(Arrow|Page)/.test(key)) pick(path) })
on("input", (event, [input]) => { input.is_being_typed = input.type == "text" })
on("focusout", (event, [input]) => { input.is_being_typed = false })
on("keydown", (event, [input]) => {
  if (event.key == "Enter") input.is_being_typed = false
  const keys = {z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save"}
  const request = (event.ctrlKey || event.metaKey) && keys[event.key.toLowerCase()]
  if (request && (request == "save" || !input.is_being_typed)) {
    event.preventDefault()
    ask(request)
  }
})
"""

#: Puts the server's text, the first of its tags, in a box. Text that is being typed comes first.
SHOW_TEXT = """
const input = Bokeh.index.find_one(box)?.shadow_el.querySelector("input")
const show = () => {
  const [text] = box.tags
  if (text == input?.value) return
  box.setv({value: text, value_input: text})
  if (input?.matches(":focus")) input.select()  // so that the next key starts afresh
}
if (input?.is_being_typed) input.addEventListener("blur", show, {once: true})
else show()
"""

#: Sends the text of a box, unless that came from the server.
SEND_TEXT = "if (box.value != box.tags[0]) typed.tags = [box.value, performance.now()]"

#: Says that the server is gone, unless the page already says that the editing has finished.
CONNECTION_LOST = """
if (notice.html.includes('class="finished"')) return
report.html = "<b>The editor has stopped, or is out of reach.</b> Every edit is kept. " +
  "To go on, start it again or reload this page."
page.disabled = true
"""
