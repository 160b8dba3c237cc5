// "Show the steps": the story of Figure 2, told with the arrays that its plots hold already.
// The handout uses this too, so it needs no other script.

const MOVE_MS = 1800
const HOLD_MS = 1600 // from the end of one move to the next
const STRETCH_SHARE = 0.3 // of the walk round the ring, for which one stretch slides
// Each panel starts as a copy of the one before. `folds` is the column that colours it.
const STEPS = [
  {stage: "reference", words: "The wind draws a wave round the ring."},
  {stage: "measured", words: "The radar folds it into ±Vn."},
  {stage: "continuous", folds: "continuous_folds", words: "From the start onward, each jump is undone."},
  {stage: "final", folds: "folds", words: "The whole curve shifts by n folds."},
]
const BUTTONS = `<button type="button" class="play" title="Play the steps from 2a to 2d once, or stop"></button>
<button type="button" aria-label="Step back" title="Go back one step">‹</button>
<button type="button" aria-label="Next step" title="Show the steps one by one">›</button>
<span role="status"></span>`

const eased = (share) => (1 - Math.cos(Math.PI * Math.min(Math.max(share, 0), 1))) / 2

// For each gate, how far round the ring from the start its stretch begins, from 0 to 1.
function stretchStarts({angles, continuous, continuous_folds: folds}, startAngle) {
  const first = Math.max(angles.indexOf(startAngle), 0)
  const starts = new Float32Array(angles.length)
  let [begins, lastFolds] = [0, folds[first]]
  for (let walked = 0; walked < angles.length; walked++) {
    const gate = (first + walked) % angles.length
    if (!Number.isNaN(continuous[gate]) && folds[gate] !== lastFolds) {
      [begins, lastFolds] = [walked / angles.length, folds[gate]]
    }
    starts[gate] = begins
  }
  return starts
}

// The columns of one panel while its gates are on their way.
function moving(ring, startAngle, step, progress) {
  const [before, {stage, folds}] = [STEPS[step - 1], STEPS[step]]
  const starts = stage === "continuous" ? stretchStarts(ring, startAngle) : null
  const share = (gate) => eased(starts ? (progress - starts[gate] * (1 - STRETCH_SHARE)) / STRETCH_SHARE : progress)
  const between = (from, to, gate) => Number.isNaN(to) ? from : from + share(gate) * (to - from)
  const origin = (gate) => {
    const velocity = ring[before.stage][gate]
    if (stage !== "measured") return velocity
    if (Number.isNaN(ring.measured[gate])) return NaN
    return Number.isNaN(velocity) ? ring.final[gate] : velocity // a ring with too little echo has no 2a
  }
  const columns = {[stage]: Float32Array.from(ring[stage], (to, gate) => between(origin(gate), to, gate))}
  if (folds) columns[folds] = Float32Array.from(ring[folds], (to, gate) => between(ring[before.folds]?.[gate] ?? 0, to, gate))
  return columns
}

// Returns the buttons. `findDocument` gives the Bokeh document that has the sources with these ids.
function stepper(findDocument, ids) {
  const box = Object.assign(document.createElement("div"), {className: "steps", innerHTML: BUTTONS})
  const [play, back, next, words] = box.children
  const wholeData = new WeakMap() // by a source's data, its columns as they came
  let sources = null
  let step = null // none while all four panels are whole
  let progress = 1
  let isPlaying = false
  let run = 0 // a newer run ends an older

  function whole({data}) {
    if (!wholeData.has(data)) wholeData.set(data, {...data})
    return wholeData.get(data)
  }

  function findSources() {
    sources = Object.fromEntries(ids.map((id) => findDocument().get_model_by_id(id)).map((source) => [source.name, source]))
    // Another ring stays at the same step.
    for (const source of Object.values(sources)) source.properties.data.change.connect(() => { if (step !== null) queueMicrotask(draw) })
  }

  function draw() {
    for (const [name, source] of Object.entries(sources)) {
      const columns = {...whole(source)}
      STEPS.forEach(({stage}, index) => {
        const isMoving = index === step && progress < 1
        if (isMoving && name === "ring") Object.assign(columns, moving(whole(source), whole(sources.start).angles[0], step, progress))
        const isHidden = step !== null && (index > step || (isMoving && !["ring", "start"].includes(name)))
        if (isHidden && stage in columns) columns[stage] = new Float32Array(columns[stage].length).fill(NaN)
      })
      Object.assign(source.data, columns)
      source.change.emit()
    }
  }

  function label() {
    play.textContent = isPlaying ? "Stop" : "Show the steps"
    back.disabled = step === null
    words.textContent = step === null ? "" : `${step + 1} of ${STEPS.length}: ${STEPS[step].words}`
  }

  async function goTo(wanted, moves, ownRun) {
    if (!sources) findSources()
    step = wanted >= 0 && wanted < STEPS.length ? wanted : null
    label()
    const isStill = !moves || !step || matchMedia("(prefers-reduced-motion: reduce)").matches
    const began = performance.now()
    while (run === ownRun) {
      progress = isStill ? 1 : Math.min((performance.now() - began) / MOVE_MS, 1)
      draw()
      if (progress === 1) break
      await new Promise(requestAnimationFrame)
    }
    return isStill
  }

  function stepTo(wanted, moves = false) {
    isPlaying = false
    goTo(wanted, moves, ++run)
  }

  async function playOnce() {
    const ownRun = ++run
    isPlaying = true
    for (let index = 0; index < STEPS.length; index++) {
      const wasStill = await goTo(index, true, ownRun)
      await new Promise((wake) => setTimeout(wake, wasStill && index ? MOVE_MS + HOLD_MS : HOLD_MS))
      if (run !== ownRun) return
    }
    stepTo(-1)
  }

  play.onclick = () => isPlaying ? stepTo(-1) : playOnce()
  next.onclick = () => stepTo((step ?? -1) + 1, true)
  back.onclick = () => {
    stepTo(step - 1)
    if (back.disabled) next.focus()
  }
  label()
  return box
}

const KINDS = {Steps: (model, view) => stepper(() => view.model.document, model.sources)}
