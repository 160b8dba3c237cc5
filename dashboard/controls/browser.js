const TICK_MS = 120 // the least time for which Play shows a ring
const ADDRESS_MS = 400 // of stillness before the page's address is changed
const KERNEL_MS = 5000 // without an answer, before the user is told
const THEME_STORE = "ringfold theme"
const NO_KERNEL = "The kernel does not answer. If it is busy, wait. If it was restarted or stopped, run this cell again."

function* allWithin(root) {
  for (const node of root.querySelectorAll("*")) {
    yield node
    if (node.shadowRoot) yield* allWithin(node.shadowRoot)
  }
}

function Browser(model, view) {
  const page = pageOf(view)
  keepTyping(view)
  letSwipesPassSliders(view)

  // A notebook takes plain keys for its own commands, such as D D to delete the cell.
  page.addEventListener("keydown", (event) => {
    if (!event.ctrlKey && !event.metaKey && event.key !== "Escape") event.stopPropagation()
  })

  // Bokeh's slider has no name for a screen reader.
  const nameSliders = () => {
    for (const node of allWithin(page.shadowRoot)) {
      if (node.role === "slider") node.ariaLabel ??= node.getRootNode().host.dataset.label
    }
  }
  model.on("after_layout", nameSliders)

  // The alert may still be on its way into the page.
  function showAlert(tries) {
    const nodes = [...allWithin(page.shadowRoot)]
    const alert = nodes.find((node) => node.role === "alert" && node.offsetParent)
    nodes.find((node) => node.dataset.needed === "true")?.shadowRoot.querySelector("input").focus()
    if (alert) alert.scrollIntoView({block: "nearest"})
    else if (tries) setTimeout(showAlert, 100, tries - 1)
  }
  model.on("alert", () => { if (model.alert) setTimeout(showAlert, 100, 50) })

  // Safari refuses an address that changes too often.
  let timer = null
  const writeAddress = () => history.replaceState(null, "", `${location.pathname}${withTheme(model.query)}`)
  model.on("query", () => {
    clearTimeout(timer)
    timer = setTimeout(writeAddress, ADDRESS_MS)
  })
}

function withTheme(query) {
  const theme = new URLSearchParams(location.search).get("theme")
  const search = [query, theme && new URLSearchParams({theme})].filter(Boolean).join("&")
  return search && `?${search}`
}

// JupyterLab and VS Code mark their theme on the body. A served page has none of these marks.
function notebookIsDark() {
  const {jpThemeLight, vscodeThemeKind} = document.body.dataset
  return jpThemeLight || vscodeThemeKind ? jpThemeLight === "false" || /dark|contrast$/.test(vscodeThemeKind) : null
}

// The theme that the user chose here against the system's, or null. A browser may forbid the storage.
function storedTheme(theme) {
  try {
    if (theme === null) localStorage.removeItem(THEME_STORE)
    else if (theme) localStorage.setItem(THEME_STORE, theme)
    return localStorage.getItem(THEME_STORE)
  } catch {
    return null
  }
}

function ThemeSwitch(model) {
  const line = channel(model)
  const system = matchMedia("(prefers-color-scheme: dark)")
  const inNotebook = notebookIsDark() !== null
  const address = () => new URL(location)
  let chosen = inNotebook ? null : address().searchParams.get("theme") ?? storedTheme()
  const isDarkAround = () => notebookIsDark() ?? system.matches
  const tell = () => {
    const dark = chosen ? chosen === "dark" : isDarkAround()
    if (dark !== model.dark || !line.idle()) line.send(dark)
  }

  const label = "Dark theme"
  const button = element("button", {type: "button", className: "theme", ariaLabel: label, title: `${label}, on or off`})
  button.onclick = () => {
    const dark = !model.dark
    chosen = dark === isDarkAround() ? null : dark ? "dark" : "light"
    tell()
    if (inNotebook) return
    storedTheme(chosen)
    const url = address()
    url.searchParams.delete("theme")
    history.replaceState(null, "", url)
  }
  follow(model, ["dark"], () => { button.ariaPressed = model.dark })

  const observer = new MutationObserver(() => { chosen = null; tell() })
  observer.observe(document.body, {attributeFilter: ["data-jp-theme-light", "data-vscode-theme-kind"]})
  system.addEventListener("change", tell)
  model.on("remove", () => {
    observer.disconnect()
    system.removeEventListener("change", tell)
  })
  setTimeout(tell)
  return button
}

function Clock(model) {
  const line = channel(model)
  let ticking = false
  model.on("running", async () => {
    if (ticking) return
    ticking = true
    while (model.running) {
      await Promise.all([line.send("tick"), pause(TICK_MS)])
      await new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))
    }
    ticking = false
  })
}

function Gallery(model) {
  const line = channel(model)
  const gallery = element("div", {className: "gallery", role: "group", ariaLabel: model.label})
  const mark = () => { for (const card of gallery.children) card.ariaPressed = card.value === model.chosen }
  follow(model, ["items"], () => {
    gallery.replaceChildren(...model.items.map(([key, picture, heading, lines, warning]) => element(
      "button", {type: "button", value: key, title: warning || model.hint, onclick: () => line.send(key)},
      element("img", {src: `data:image/png;base64,${picture}`, alt: ""}),
      element("span", {}, element("strong", {}, heading), lines, element("em", {}, warning)),
    )))
    mark()
  })
  model.on("chosen", mark)
  return gallery
}

function Link(model, view) {
  const line = channel(model)
  const page = pageOf(view)
  const onclick = (event) => {
    const [clicked] = event.composedPath()
    if (clicked.dataset?.link === model.target) line.send(clicked.value)
  }
  page.addEventListener("click", onclick)
  model.on("remove", () => page.removeEventListener("click", onclick))
}

// Asks the kernel as the output is drawn, and again whenever the user comes to the app.
function Kernel(model, view) {
  dontWaitInSecondView(view)
  const drawing = String(Math.random())
  const box = element("div", {className: "lost", role: "alert", hidden: true}, NO_KERNEL)
  let timer = null
  let heard = -Infinity // when the kernel last answered
  function ask() {
    if (timer !== null || Date.now() - heard < KERNEL_MS) return
    model.send_msg(drawing)
    timer = setTimeout(() => {
      box.hidden = false
      timer = null
      if (box.isConnected) ask()
    }, KERNEL_MS)
  }
  model.on("answered", () => {
    clearTimeout(timer)
    timer = null
    heard = Date.now()
    box.hidden = true
  })
  for (const type of ["pointermove", "pointerdown", "focusin"]) pageOf(view).addEventListener(type, ask, true)
  setTimeout(ask)

  // JupyterLab takes apart the first view of an output, whichever is closed. Another can still say so.
  const removed = `ringfold removed ${view.model.id}`
  const tellKernel = () => model.send_msg("closed")
  addEventListener(removed, tellKernel, {once: true})
  model.on("remove", () => {
    removeEventListener(removed, tellKernel)
    dispatchEvent(new Event(removed))
  })
  return box
}

const KINDS = {Browser, ThemeSwitch, Clock, Gallery, Link, Kernel}
