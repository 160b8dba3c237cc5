// Shared by our own components. Text only ever enters the page as a text node or an attribute.

const pause = (ms) => new Promise((wake) => setTimeout(wake, ms))

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

// Whether a finger has gone from one point to another so flatly that it does not mean to scroll.
const FINGER_SLOP = 12 // pixels by which a finger may slip in a tap
function isSideways(from, to) {
  const across = Math.abs(to.clientX - from.clientX)
  return across > FINGER_SLOP && across > 2 * Math.abs(to.clientY - from.clientY)
}

// Run `draw` now, and again when one of the named parameters changes.
function follow(model, names, draw) {
  model.on(names, draw)
  draw()
}

// A message goes out at once, or a later press of a button would overtake it. `send` resolves on its answer.
function channel(model) {
  const unanswered = []
  let counted = model.answered
  model.on("answered", () => {
    for (const resolve of unanswered.splice(0, model.answered - counted)) resolve()
    counted = model.answered
  })
  return {
    idle: () => unanswered.length === 0,
    send: (data) => new Promise((resolve) => {
      unanswered.push(resolve)
      model.send_msg(data)
    }),
  }
}

function plainButton(model, onclick) {
  const button = element("button", {type: "button", onclick})
  follow(model, ["label", "hint", "disabled"], () => {
    Object.assign(button, {textContent: model.label, title: model.hint, disabled: model.disabled})
  })
  return button
}

export function render({view}) {
  return drawInOwnView(view, drawComponent)
}

function drawComponent(model, view, el) {
  el.className = "" // Panel names it after the component, which would collide with our own classes
  // A notebook takes plain keys for its own commands, such as D D to delete the cell.
  el.addEventListener("keydown", (event) => {
    if (!event.ctrlKey && !event.metaKey) event.stopPropagation()
  })
  return KINDS[model.kind](model, view)
}
