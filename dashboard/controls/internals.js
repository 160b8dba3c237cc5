// Every use of a private name of BokehJS, or of Panel's scripts. Without any one of them the page would behave wrongly.
// See internals.py.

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
  while (true) {
    const views = plots.map((plot) => root.views.find_one(plot))
    if (views.every(Boolean)) return views
    await pause(50)
  }
}

// Bokeh writes every text from the server into its box, even while the user is typing there. So from the first
// key until the entry is finished, the box gets a `value` of its own that ignores what is written to it.
function keepTyping({root}) {
  root.el.addEventListener("beforeinput", (event) => {
    const [box] = event.composedPath()
    if (Object.hasOwn(box, "value")) return
    const model = [...root.views.all_views()].find(({input_el}) => input_el === box)?.model
    if (!model) return
    const before = box.value
    const typing = new AbortController()
    const {signal} = typing
    const {get} = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(box), "value")
    Object.defineProperty(box, "value", {get, set() {}, configurable: true})

    const finish = () => {
      typing.abort()
      model.properties.disabled.change.disconnect(finish)
      delete box.value
      box.value = model.value
    }
    const finishIfSame = () => {
      if (box.value === before) finish() // then there is no "change"
    }
    model.properties.disabled.change.connect(finish)
    box.addEventListener("change", finish, {signal})
    box.addEventListener("blur", finishIfSame, {signal})
    box.addEventListener("keydown", ({key}) => { if (key === "Enter") finishIfSame() }, {signal})
  })
}

// Bokeh's slider jumps to any finger that lands on it, and keeps the page from scrolling. So it gets no touch.
// A tap still reaches it, as a mouse's click, and a sideways drag sets its value here.
function letSwipesPassSliders({root}) {
  let drag = null
  root.el.addEventListener("touchstart", (event) => {
    const track = event.composedPath().find((node) => node.classList?.contains("noUi-target"))
    drag = track ? {track, from: event.touches[0]} : null
    if (track) event.stopPropagation()
  }, {capture: true, passive: true})
  root.el.addEventListener("touchmove", ({touches: [finger], cancelable: isNotScrolling}) => {
    if (!drag) return
    drag.isSideways ||= isNotScrolling && isSideways(drag.from, finger)
    if (!drag.isSideways) return
    drag.model ??= [...root.views.all_views()].find(({el}) => el === drag.track.getRootNode().host).model
    const {start, end, step, disabled} = drag.model
    const {left, width} = drag.track.getBoundingClientRect()
    const share = Math.min(Math.max((finger.clientX - left) / width, 0), 1)
    if (!disabled) drag.model.value = Math.min(start + step * Math.round(share * (end - start) / step), end)
  }, {capture: true, passive: false})
}

// If a notebook shows one output twice, Panel 1.9 asks both times to draw a component into the first view.
function drawInOwnView(view, draw) {
  const isUndrawnTwin = (other) => other.model.id === view.model.id && !other.isDrawn
  const own = view.isDrawn && [...Bokeh.index.all_views()].find(isUndrawnTwin) || view
  own.isDrawn = true
  const content = draw(own.model_proxy, own, own.container)
  if (own === view) return content
  if (content) own.container.replaceChildren(content)
  own.after_rendered()
}

// Panel holds a message back until the last is acknowledged, but only an output's first view ever hears that.
function dontWaitInSecondView({model}) {
  const link = model.document.roots().find(({type}) => type.endsWith(".CommManager"))
  if (!(link?.ns?.shared_views.get(link.plot_id).length > 1)) return
  link.setv({timeout: 0}, {sync: false})
  link._timeout = 0
}

// The element that holds the whole app.
const pageOf = (view) => view.root.el
