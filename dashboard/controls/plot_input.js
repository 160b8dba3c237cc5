const PAN_STEP = 0.15 // of the view
const SETTLE = 30 // ms of stillness before the view is reported
const POINTING = 50 // ms between reports of the pointer
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}
const OWN_KEYS = "input[type=text], input[type=number], input:not([type]), textarea, [contenteditable=true], [role=listbox]"
const TIP = `position: fixed; inset: auto; z-index: 99; margin: 0; padding: 5px 8px; border: 1px solid #fff6; border-radius: 4px;
  white-space: pre; font: 12px/16px sans-serif; color: white; background: #1c2733ee; pointer-events: none`

// Returns `send`, for what must arrive, and `soon(slot, make, delay)`, for what only counts while it is new.
function reporter(model) {
  const line = channel(model)
  const due = new Map()
  const flush = (slot) => {
    if (!line.idle()) return setTimeout(flush, SETTLE, slot)
    const message = due.get(slot)()
    due.delete(slot)
    if (message) line.send(message)
  }
  const soon = (slot, make, delay) => {
    if (!due.has(slot)) setTimeout(flush, delay, slot)
    due.set(slot, make)
  }
  return {send: line.send, soon}
}

// Keeps the plots' ranges and the server in step. Returns the view's edges, and a way to move it.
function followView(model, plot, soon) {
  const {x_range, y_range} = plot
  const sizes = [plot.properties.inner_width, plot.properties.inner_height]
  const size = () => sizes.map((property) => property.is_unset ? 0 : Math.round(property.get_value()))
  const frame = () => [x_range.start, x_range.end, y_range.start, y_range.end]
  let timer = null
  let moved = false // by the user, since the server's last goal
  let reportedSize = ""
  function look() {
    if (Math.min(...size()) <= 0) return null
    if (!moved && String(size()) === reportedSize) return null // the server knows where it has sent the view
    reportedSize = String(size())
    return ["look", frame(), size(), model.goal?.move, moved]
  }
  function report() {
    clearTimeout(timer)
    timer = setTimeout(soon, SETTLE, "look", look, 0)
  }

  // Zooming by mouse keeps the shape that this gives the view.
  let wanted = null
  let moving = false
  function show([left, right, bottom, top]) {
    wanted = [left, right, bottom, top]
    const [width, height] = size()
    let [across, up] = [(right - left) / 2, (top - bottom) / 2]
    if (model.goal?.to_scale && width > 0 && height > 0) {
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

  follow(model, ["goal"], () => {
    moved = false
    if (model.goal) show(model.goal.frame)
  })
  for (const range of [x_range, y_range]) {
    range.change.connect(() => {
      if (!moving) {
        wanted = null
        moved = true
      }
      report()
    })
  }
  for (const side of sizes) side.change.connect(() => queueMicrotask(() => show(wanted ?? frame())))
  return {frame, move: (edges) => { moved = true; show(edges) }}
}

// A box of text that stays beside the pointer, and inside the window.
function tooltip(model, listen) {
  const first = element("strong")
  const rest = element("div")
  const box = element("div", {role: "tooltip", hidden: true}, first, rest)
  if (box.showPopover) box.popover = "manual"
  box.style.cssText = TIP
  let [x, y] = [0, 0]
  let wanted = false
  function draw() {
    if (!box.isConnected) return
    // As a popover it lies above everything, even in a notebook. Safari before 17 has none.
    box.hidden = !wanted || model.reading === ""
    if (box.showPopover) {
      const isOpen = box.matches(":popover-open")
      if (isOpen && box.hidden) box.hidePopover()
      if (!isOpen && !box.hidden) box.showPopover()
    }
    if (!wanted) return
    const beside = (at, size, room) => Math.max(0, at + 16 + size > room ? at - 16 - size : at + 16)
    box.style.left = `${beside(x, box.offsetWidth, innerWidth)}px`
    box.style.top = `${beside(y, box.offsetHeight, innerHeight)}px`
  }
  const want = (now) => { if (wanted || now) { wanted = now; draw() } }
  for (const type of ["pointermove", "pointerdown"]) listen(type, (event) => { x = event.clientX; y = event.clientY })
  for (const type of ["pointerdown", "wheel", "scroll"]) listen(type, () => want(false))
  follow(model, ["reading"], () => {
    const [head, ...lines] = model.reading.split("\n")
    first.textContent = head
    rest.textContent = lines.join("\n")
    draw()
  })
  return {box, want}
}

function shortcut({key, ctrlKey, metaKey, shiftKey}) {
  if (key === "Escape") return "escape"
  if (!ctrlKey && !metaKey) return null
  const letter = key?.toLowerCase()
  if (letter === "z") return shiftKey ? "redo" : "undo"
  return letter === "y" ? "redo" : null
}

function PlotInput(model, view) {
  const plots = model.plots.map((id) => view.model.document.get_model_by_id(id))
  const removal = new AbortController()
  model.on("remove", () => removal.abort())
  const listen = (type, listener) => addEventListener(type, listener, {capture: true, signal: removal.signal})
  const {send, soon} = reporter(model)
  const {frame, move} = followView(model, plots[0], soon)
  const tip = tooltip(model, listen)
  const wants = (gesture) => model.wanted.includes(gesture)

  // Plots fill a phone, so one finger scrolls the page until there is something to drag into view.
  let swiped = false // Bokeh takes a swipe that it did not see for a tap
  whenDrawn(view, plots).then((views) => {
    for (const plotView of views) {
      clipGlyphsToFrame(plotView)
      ignoreLongPresses(plotView)
      follow(model, ["scrolls"], () => { eventLayer(plotView).style.touchAction = model.scrolls ? "pan-y" : "none" })
    }
    const fingers = new Map() // where each came down
    let sideways = false
    listen("pointerdown", (event) => {
      if (event.pointerType === "touch") fingers.set(event.pointerId, event)
      swiped = sideways = false
    })
    for (const type of ["pointerup", "pointercancel"]) listen(type, (event) => fingers.delete(event.pointerId))
    listen("pointermove", (event) => {
      const down = fingers.get(event.pointerId)
      if (!down || fingers.size > 1 || !model.scrolls) return
      if (!views.some((each) => event.composedPath().includes(each.el))) return
      swiped ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > FINGER_SLOP
      sideways ||= isSideways(down, event)
      if (!(sideways && wants("drag"))) event.stopPropagation()
    })
  })

  let shift = false
  let pressed = false
  let inApp = model.whole_page // whether the last click was in the app
  listen("pointerdown", (event) => {
    shift = event.shiftKey
    pressed = true
    inApp = model.whole_page || event.composedPath().includes(pageOf(view))
  })
  for (const type of ["pointerup", "pointercancel"]) listen(type, (event) => { shift ||= event.shiftKey; pressed = false })

  const inside = ({x, y}, [left, right, bottom, top] = frame()) => x >= left && x <= right && y >= bottom && y <= top
  let pointing = false
  let finger = false
  listen("pointerover", (event) => { finger = event.pointerType === "touch" }) // a finger leaves as it lifts
  function point(plot, at) {
    const wasPointing = pointing
    pointing = Boolean(at) && !pressed && inside(at)
    tip.want(pointing)
    if (pointing) soon("point", () => ["point", plot.name, at.x, at.y], POINTING)
    else if (wasPointing) soon("point", () => ["leave"], POINTING)
  }
  for (const plot of plots) {
    plot.on_event("mousemove", (at) => point(plot, at))
    plot.on_event("mouseleave", () => { if (!finger) point(plot, null) })
    // To Bokeh any click within 300 ms of the last is a double tap, however far away it lands.
    for (const tap of ["tap", "doubletap"]) plot.on_event(tap, (at) => {
      if (swiped) return
      if (inside(at)) send(["click", plot.name, at.x, at.y, shift])
      point(plot, at) // a finger cannot hover
    })
    if (wants("drag")) plot.on_event("pan", ({x, y}) => soon("drag", () => ["drag", plot.name, x, y], 0))
    plot.on_event("selectiongeometry", ({geometry: {type, x, y, x0, y0, x1, y1}, final}) => {
      if (final && type === "rect") send(["box", x0, y0, x1, y1, shift])
      if (final && type === "poly") send(["lasso", Array.from(x), Array.from(y), shift])
    })
  }

  listen("keydown", (event) => {
    const path = event.composedPath()
    const gesture = shortcut(event)
    if (event.key in ARROWS && path.includes(view.el.parentNode)) {
      const [east, north] = ARROWS[event.key]
      const [left, right, bottom, top] = frame()
      const x = east * PAN_STEP * (right - left)
      const y = north * PAN_STEP * (top - bottom)
      move([left + x, right + x, bottom + y, top + y])
    } else {
      if (!wants(gesture)) return
      const isForApp = inApp || path.includes(pageOf(view))
      const isTyping = path.some((node) => node.matches?.(OWN_KEYS))
      if (!isForApp || isTyping) return
      send([gesture])
      if (gesture === "escape") return // a notebook needs that key too
    }
    event.preventDefault()
    event.stopPropagation()
  })
  return tip.box
}

const KINDS = {PlotInput}
