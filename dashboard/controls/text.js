const ROLES = {error: "alert", question: "alert", warning: "status", info: "status"}

function Text(model) {
  const heading = element("strong")
  const body = element("span")
  const box = element("div", {}, heading, body)
  follow(model, ["text", "heading", "look"], () => {
    heading.textContent = model.heading
    body.textContent = model.text
    box.className = `text ${model.look}`
    box.role = ROLES[model.look] ?? null
    box.hidden = !model.text && !model.heading
    if (box.role === "alert" && !box.hidden) setTimeout(() => box.scrollIntoView({block: "nearest"}), 50)
  })
  return box
}

function Code(model) {
  const lines = element("pre", {tabIndex: 0})
  const onclick = () => {
    getSelection().selectAllChildren(lines)
    document.execCommand("copy") // navigator.clipboard is missing on a classroom's plain HTTP
  }
  follow(model, ["text"], () => { lines.textContent = model.text })
  return element("details", {className: "code"},
    element("summary", {title: "Show or hide the lines"}, model.heading),
    lines,
    element("button", {type: "button", title: "Copy these lines", onclick}, "Copy"),
  )
}

function Progress(model) {
  const task = element("span")
  const clock = element("span", {ariaHidden: "true"})
  const box = element("div", {className: "progress", role: "status"}, element("progress"), task, clock)
  let timer = null
  follow(model, ["task"], () => {
    task.textContent = model.task
    box.hidden = !model.task
    clock.textContent = ""
    clearInterval(timer)
    const start = Date.now()
    if (model.task) timer = setInterval(() => { clock.textContent = `${Math.round((Date.now() - start) / 1000)} s` }, 1000)
  })
  model.on("remove", () => clearInterval(timer))
  return box
}

function Key(model) {
  const box = element("div", {className: "key"})
  const chip = (background, className) => {
    const node = element("i", {className})
    node.style.background = background
    return node
  }
  follow(model, ["scale"], () => {
    const {title = "", colours = [], ticks = [], swatches = []} = model.scale
    const ramp = element("div", {className: "ramp"},
      chip(`linear-gradient(to right, ${colours})`, "bar"),
      element("div", {className: "ticks"}, ...ticks.map((tick) => element("span", {}, tick))),
    )
    box.replaceChildren(
      element("span", {}, title),
      ...(colours.length ? [ramp] : []),
      ...swatches.map(([colour, words]) => element("span", {className: "swatch"}, chip(colour, ""), words)),
    )
  })
  return box
}

function Connection(model, view) {
  const box = element("div", {className: "text error", role: "alert", hidden: true},
    element("strong", {}, "The connection to Ringfold is lost"),
    "Check that it is still running, then reload this page and open your file again.",
  )
  view.model.document.on_event("connection_lost", () => { box.hidden = false })
  return box
}

const KINDS = {Text, Code, Progress, Key, Connection}
