const PLAY_STEPS = 150 // to cross the whole slider
const PLAY_PAUSE = 120 // ms

// Give `input` its label and tooltip, send what the user enters, and show the server's value when all is answered.
function field(model, input, {event = "change", read = () => input.value, show}) {
  const line = channel(model, {onIdle: show})
  const label = element("label", {htmlFor: "input"})
  const box = element("div", {className: "field"}, label, input)
  input.id = "input"
  input.addEventListener(event, () => line.send(read()))
  follow(model, ["label", "hint", "disabled"], () => {
    label.textContent = model.label
    box.title = input.title = model.hint
    input.disabled = model.disabled
  })
  const refresh = () => line.idle() && show()
  follow(model, ["value"], refresh)
  return {box, label, line, refresh}
}

function Button(model) {
  const line = channel(model, {keepAll: true})
  return plainButton(model, () => line.send(true))
}

function Check(model) {
  const input = element("input", {type: "checkbox"})
  const {box} = field(model, input, {read: () => input.checked, show: () => { input.checked = model.value }})
  box.classList.add("check")
  return box
}

function Menu(model) {
  const select = element("select")
  const {box} = field(model, select, {show: () => { select.value = model.value }})
  follow(model, ["options"], () => {
    select.replaceChildren(...model.options.map(([value, text]) => element("option", {value, text})))
    select.value = model.value
  })
  return box
}

function Choice(model) {
  const group = element("div", {className: "choice", role: "radiogroup"})
  const show = () => group.querySelectorAll("input").forEach((radio) => { radio.checked = radio.value === model.value })
  const {box, label} = field(model, group, {read: () => group.querySelector(":checked").value, show})
  label.removeAttribute("for")
  follow(model, ["options", "label", "disabled"], () => {
    group.ariaLabel = model.label
    group.replaceChildren(...model.options.map(([value, text]) => element(
      "label", {}, element("input", {type: "radio", name: "choice", value, title: model.hint, disabled: model.disabled}), element("span", {}, text),
    )))
    show()
  })
  return box
}

function Slider(model) {
  const input = element("input", {type: "range"})
  const show = () => Object.assign(input, {min: model.start, max: model.end, step: model.step, value: model.value})
  const {box, label, line, refresh} = field(model, input, {event: "input", read: () => input.valueAsNumber, show})
  const readout = element("span", {className: "readout"})
  const track = element("div", {className: "track"}, input)
  box.replaceChildren(element("div", {className: "heading"}, label, readout), track)
  model.on(["start", "end", "step"], refresh)
  follow(model, ["readout"], () => { readout.textContent = input.ariaValueText = model.readout })
  if (model.play) track.prepend(playButton(model, input, line))
  return box
}

function playButton(model, input, line) {
  let timer = null
  const button = element("button", {type: "button", className: "play", title: model.play})
  const advance = () => {
    if (!line.idle()) return
    const stride = model.step * Math.ceil((model.end - model.start) / model.step / PLAY_STEPS)
    const next = input.valueAsNumber + stride
    input.value = next > model.end ? model.start : next
    line.send(input.valueAsNumber)
  }
  const run = (playing) => {
    clearInterval(timer)
    timer = playing ? setInterval(advance, PLAY_PAUSE) : null
    button.ariaLabel = playing ? "Pause" : "Play"
  }
  button.onclick = () => run(timer === null)
  input.addEventListener("input", () => run(false))
  model.on("remove", () => run(false))
  run(false)
  return button
}

function Table(model) {
  const line = channel(model)
  const table = element("table")
  const row = ([key, first, ...cells]) => {
    const button = element("button", {type: "button", title: model.hint, onclick: () => line.send(key)}, first)
    const tr = element("tr", {}, element("td", {}, button), ...cells.map((cell) => element("td", {}, cell)))
    tr.dataset.key = key
    return tr
  }
  const mark = () => table.querySelectorAll("tr").forEach((tr) => { tr.ariaCurrent = tr.dataset.key === model.value })
  follow(model, ["options", "columns"], () => {
    table.ariaLabel = model.label
    table.replaceChildren(element("tr", {}, ...model.columns.map((name) => element("th", {}, name))), ...model.options.map(row))
    mark()
  })
  model.on("value", mark)
  return element("div", {className: "table"}, table)
}

function Entry(model) {
  const input = model.lines > 1 ? element("textarea", {rows: model.lines}) : element("input", {type: "text"})
  Object.assign(input, {autocomplete: "off", spellcheck: false})
  let typing = false // an answer that arrives meanwhile must not wipe what is half typed
  input.addEventListener("input", () => { typing = true })
  input.addEventListener("change", () => { typing = false })
  input.addEventListener("blur", () => { typing = false })
  const {box} = field(model, input, {show: () => { if (!typing) input.value = model.value }})
  const note = element("small")
  box.append(note)
  follow(model, ["note", "placeholder"], () => {
    note.textContent = model.note
    input.placeholder = model.placeholder
  })
  follow(model, ["needed"], () => {
    input.classList.toggle("needed", model.needed)
    if (model.needed) input.focus()
  })
  return box
}

const KINDS = {Button, Check, Menu, Choice, Slider, Table, Entry}
