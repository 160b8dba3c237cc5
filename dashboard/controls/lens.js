const ZOOM_STEP = 1.6
const PAN_STEP = 0.15 // of the view
const SPANS = [0.05, 20000] // km
const SETTLE = 30 // ms of stillness before the view is reported
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}

// At every repaint Bokeh rewrites a style sheet for each axis and glyph, nearly always with the same text.
// The browser then works out its styles afresh, which costs as much as the drawing.
function skipIdleRestyling(root) {
  for (const {position} of root.views.all_views()) {
    if (typeof position?.css !== "string") continue
    const {replace} = Object.getPrototypeOf(position)
    position.replace = (css, styles) => css === position.css || replace.call(position, css, styles)
  }
}

// The ring is drawn on the upper canvas, where Bokeh would let it run over the axes.
function clipGlyphsToFrame(root) {
  for (const view of root.views.all_views()) {
    if (view.model.type === "GlyphRenderer") Object.defineProperty(view, "needs_clip", {value: true})
  }
}

function Lens(model, view) {
  skipIdleRestyling(view.root)
  clipGlyphsToFrame(view.root)
  const plots = model.plots.map((id) => view.model.document.get_model_by_id(id))
  const {x_range, y_range} = plots[0]
  const line = channel(model, {keepAll: true})
  const size = () => ["inner_width", "inner_height"].map((name) => {
    const property = plots[0].properties[name]
    return property.is_unset ? 0 : Math.round(property.get_value())
  })
  const frame = () => [x_range.start, x_range.end, y_range.start, y_range.end]

  let timer = null
  function report() {
    clearTimeout(timer)
    timer = setTimeout(() => {
      if (!line.idle()) report()
      else if (Math.min(...size()) > 0) line.send({frame: frame(), pixels: size(), start: model.home.start})
    }, SETTLE)
  }

  // Fit a part of the map into the view. Zooming by mouse keeps the shape that this gives it.
  let wanted = null
  let moving = false
  function show([left, right, bottom, top]) {
    wanted = [left, right, bottom, top]
    const [width, height] = size()
    let [across, up] = [(right - left) / 2, (top - bottom) / 2]
    if (model.home.square && width > 0 && height > 0) {
      const scale = Math.max(across / width, up / height)
      across = scale * width
      up = scale * height
    }
    const [x, y] = [(left + right) / 2, (bottom + top) / 2]
    moving = true
    x_range.setv({start: x - across, end: x + across})
    y_range.setv({start: y - up, end: y + up})
    moving = false
    report()
  }

  function move(factor, [east, north] = [0, 0]) {
    const [left, right, bottom, top] = frame()
    const [across, up] = [right - left, top - bottom]
    const [x, y] = [left + across * (0.5 + east * PAN_STEP), bottom + up * (0.5 + north * PAN_STEP)]
    if (factor < 1 ? across * factor < SPANS[0] : across * factor > SPANS[1]) return
    show([x - factor * across / 2, x + factor * across / 2, y - factor * up / 2, y + factor * up / 2])
  }

  let start = null
  follow(model, ["home"], () => {
    if (start !== model.home.start) show(model.home.frame)
    start = model.home.start
  })
  for (const range of [x_range, y_range]) {
    range.change.connect(() => {
      if (!moving) wanted = null
      report()
    })
  }
  for (const name of ["inner_width", "inner_height"]) {
    plots[0].properties[name].change.connect(() => queueMicrotask(() => show(wanted ?? frame())))
  }
  for (const plot of plots) {
    plot.on_event("tap", ({x, y}) => {
      const [left, right, bottom, top] = frame()
      if (x >= left && x <= right && y >= bottom && y <= top) line.send({click: [x, y]})
    })
    plot.on_event("selectiongeometry", ({geometry: {type, x, y, x0, y0, x1, y1}, final}) => {
      if (final && type === "rect") line.send({box: [x0, y0, x1, y1]})
      if (final && type === "poly") line.send({lasso: [Array.from(x), Array.from(y)]})
    })
  }

  const button = (text, words, onclick) => element(
    "button", {type: "button", title: `${words}. ${model.hint}`, ariaLabel: words, onclick}, text,
  )
  const onkeydown = (event) => {
    if (!(event.key in ARROWS)) return
    event.preventDefault()
    event.stopPropagation()
    move(1, ARROWS[event.key])
  }
  return element("div", {className: "lens", role: "group", ariaLabel: model.label, onkeydown},
    button("+", "Zoom in", () => move(1 / ZOOM_STEP)),
    button("−", "Zoom out", () => move(ZOOM_STEP)),
    button("Fit", "Fit all echoes", () => show(model.home.frame)),
  )
}

const KINDS = {Lens}
