const CHECK_MS = 5000 // between questions to the server
const SILENCE_MS = 20_000 // without an answer, before the user is told
const RETRY_MS = 2000 // at least, between tries to reach a lost server
const TWIN_MS = 300 // for another tab to say that it has this token
const STORE = `ringfold ${location.pathname}`

// sessionStorage belongs to one tab and outlives its reloads. A browser may forbid it.
function recall() {
  try {
    return JSON.parse(sessionStorage.getItem(STORE)) ?? {}
  } catch {
    return {}
  }
}

function note(changes) {
  try {
    sessionStorage.setItem(STORE, JSON.stringify({...recall(), ...changes}))
  } catch {}
}

// "Duplicate tab" copies the storage. The copy must start afresh, and leave the first tab its work.
async function isCopy({token, open}, tabs) {
  if (!token || !open) return false
  const answered = new Promise((resolve) => {
    tabs.addEventListener("message", ({data}) => { if (data.mine === token) resolve(true) })
  })
  tabs.postMessage({whose: token})
  return Promise.race([answered, pause(TWIN_MS)])
}

// Asking for the page itself would start a session each time.
async function serverAnswers() {
  const options = {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(CHECK_MS)}
  return fetch("static/js/bokeh.min.js", options).then((response) => response.status < 500, () => false)
}

function Connection(model, view) {
  const words = element("span")
  const button = element("button", {type: "button"})
  const box = element("div", {className: "lost", role: "alert", hidden: true}, words)
  const tabs = new BroadcastChannel(STORE)
  let before = recall()
  let token = null
  let askedAt = null // when the question was sent that the server has yet to answer
  let lostAt = null // when the connection closed
  let silent = false // whether the user has been told that the server is slow
  let leaving = false

  function say(text, label = "", onclick = null) {
    words.textContent = text
    Object.assign(button, {textContent: label, title: label, onclick})
    if (label) box.append(button)
    else button.remove()
    box.hidden = !text
  }

  const reload = () => location.reload()
  const expired = () => lostAt !== null && Date.now() - lostAt > model.minutes * 60_000
  const isSafe = () => model.is_kept && recall().token === token && !expired()
  const promise = () => isSafe() ? ` Your work is kept for ${model.minutes} minutes.` : ""

  async function greet() {
    if (await isCopy(before, tabs)) before = {}
    model.send_msg({token: before.token ?? ""})
  }

  function welcomed(given) {
    token = given
    note({token, open: true, work: model.has_work})
    if (before.work && token !== before.token) {
      const why = `They are kept for ${model.minutes} minutes, while Ringfold runs and has the memory.`
      say(`Your earlier files and corrections could not be brought back. ${why}`, "Dismiss", () => say(""))
    }
  }

  function checked(moved) {
    if (silent) say("")
    askedAt = null
    silent = false
    if (!moved) return
    token = null
    note({token, work: false})
    say("This work has moved to another tab.", "Start afresh", reload)
  }

  // Wi-Fi that fades closes no connection, and it may go on as it was. So this only offers to reload.
  function check() {
    if (token === null || lostAt !== null) return
    if (askedAt === null) {
      askedAt = Date.now()
      model.send_msg("check")
    } else if (Date.now() - askedAt > SILENCE_MS && !silent) {
      silent = true
      say(`Ringfold is slow to answer: the network may be down.${promise()}`, "Reload", reload)
    }
  }

  async function comeBack() {
    if (lostAt !== null) return
    lostAt = Date.now()
    do {
      say(`The connection to Ringfold is lost. This page comes back by itself as soon as it can.${promise()}`)
      await pause(RETRY_MS * (1 + Math.random())) // so that a room does not return all at once
    } while (!await serverAnswers())
    leaving = true
    reload()
  }

  model.on("msg:custom", (answer) => "token" in answer ? welcomed(answer.token) : checked(answer.moved))
  model.on("has_work", () => { if (token) note({work: model.has_work}) })
  view.model.document.on_event("connection_lost", comeBack)
  tabs.onmessage = ({data}) => { if (token && data.whose === token) tabs.postMessage({mine: token}) }
  addEventListener("pagehide", () => note({open: false}))
  addEventListener("pageshow", (event) => { if (event.persisted) reload() })
  addEventListener("beforeunload", (event) => {
    if (token && model.has_work && !isSafe() && !leaving) event.preventDefault()
  })
  setInterval(check, CHECK_MS)
  setTimeout(greet)
  return box
}

const KINDS = {Connection}
