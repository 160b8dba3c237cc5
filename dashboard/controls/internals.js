// Every use of a private name of BokehJS. See internals.py.

// At every repaint Bokeh rewrites a style sheet for each axis and glyph, nearly always with the same text.
// The browser then works out its styles afresh, which costs as much as the drawing.
function skipIdleRestyling(plot) {
  for (const {position} of plot.views.all_views()) {
    if (typeof position?.css !== "string") continue
    const {replace} = Object.getPrototypeOf(position)
    position.replace = (css, styles) => css === position.css || replace.call(position, css, styles)
  }
}

// Before every repaint Bokeh also measures all tick labels again, even if only the data has changed.
function skipIdleMeasuring(plot) {
  const measure = Object.getPrototypeOf(plot)._invalidate_layout_if_needed
  if (!measure) return
  plot._invalidate_layout_if_needed = () => {
    const painters = [...plot._invalidated_painters]
    const onlyData = painters.length && painters.every(({model}) => model.type === "GlyphRenderer")
    if (!onlyData || plot._needs_layout || plot._invalidate_all) measure.call(plot)
  }
}

// Bokeh colours the old image with each new palette, though a new image always comes with that.
function skipIdleColouring(plot) {
  for (const view of plot.views.all_views()) {
    if (view._update_image) view._update_image = () => {}
  }
}

// The ring is drawn on the upper canvas, where Bokeh would let it run over the axes.
function clipGlyphsToFrame(plot) {
  for (const view of plot.views.all_views()) {
    if (view.model.type === "GlyphRenderer") Object.defineProperty(view, "needs_clip", {value: true})
  }
}

// If a pointer rests for 300 ms after it goes down, Bokeh calls that a press, and drops the click or drag.
function ignoreLongPresses(plot) {
  plot.canvas_view.ui_event_bus.ui_gestures._start_timeout = () => {}
}

// The element that takes a plot's gestures.
const eventLayer = (plot) => plot.canvas_view.events_el

// Resolves with the views of these plots. Parts that come late are drawn in no fixed order.
async function whenDrawn({root}, plots) {
  for (;; await pause(50)) {
    const views = plots.map((plot) => root.views.find_one(plot))
    if (views.every(Boolean)) return views
  }
}

// Bokeh writes every text from the server into its box, even under the user's fingers.
function keepTyping({root}) {
  root.el.addEventListener("beforeinput", (event) => {
    const [box] = event.composedPath()
    if (Object.hasOwn(box, "value")) return
    const model = [...root.views.all_views()].find(({input_el}) => input_el === box)?.model
    if (!model) return
    const before = box.value, typing = new AbortController(), {signal} = typing
    const {get} = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(box), "value")
    Object.defineProperty(box, "value", {get, set() {}, configurable: true})

    const finish = () => {
      typing.abort()
      model.properties.disabled.change.disconnect(finish)
      delete box.value
      box.value = model.value
    }
    const finishIfSame = () => box.value === before && finish() // then there is no "change"
    model.properties.disabled.change.connect(finish)
    box.addEventListener("change", finish, {signal})
    box.addEventListener("blur", finishIfSame, {signal})
    box.addEventListener("keydown", ({key}) => key === "Enter" && finishIfSame(), {signal})
  })
}

// The element that holds the whole app.
const pageOf = (view) => view.root.el
