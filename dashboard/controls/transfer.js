const percent = (part, whole) => `${Math.floor(100 * part / whole)} %`
// A notebook can show one output twice. Both views then get every answer, and each must know its own.
const uniqueNumber = () => Math.floor(Math.random() * 2 ** 48)

// The files in a dropped folder, but for hidden ones. Each is named by its path from that folder on.
async function filesIn(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject))
    return [new File([file], entry.fullPath.slice(1))]
  }
  const reader = entry.createReader()
  const files = []
  while (true) {
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))
    if (!batch.length) break
    for (const each of batch) {
      if (!each.name.startsWith(".")) files.push(...await filesIn(each))
    }
  }
  return files
}

async function dropped({items, files}) {
  const entries = [...items].map((item) => item.webkitGetAsEntry()).filter(Boolean)
  if (!entries.some((entry) => entry.isDirectory)) return [...files]
  const filesByEntry = await Promise.all(entries.map(filesIn))
  return filesByEntry.flat()
}

const inBase64 = (blob) => new Promise((resolve, reject) => {
  const onload = ({target}) => resolve(target.result.split(",")[1])
  Object.assign(new FileReader(), {onload, onerror: reject}).readAsDataURL(blob)
})

function Uploads(model, view) {
  const line = channel(model)
  const input = element("input", {type: "file", multiple: model.several, title: model.hint, ariaLabel: model.label})
  const words = element("span", {}, model.label)
  const bar = element("progress", {hidden: true})
  const zone = element("label", {className: "upload", title: model.hint}, input, words, bar)
  const unreadable = () => line.send({unreadable: true})
  let number = 0
  let offered = []

  function show(text, share) {
    words.textContent = text
    Object.assign(bar, {hidden: share === undefined, value: share ?? 0})
  }

  function reset() {
    offered = []
    show(model.label)
  }

  function offer(files) {
    if (!files.length) return unreadable()
    offered = files
    number = uniqueNumber()
    show("Uploading", 0)
    line.send({number, offer: files.map((file) => [file.name, file.size])})
  }

  model.on("msg:custom", async (answer) => {
    if (answer.number !== number) return
    const files = answer.take.map((index) => offered[index])
    offered = files // a newer offer replaces it, which ends the loop below
    const all = new Blob(files)
    try {
      for (let sent = 0; sent < all.size && offered === files; sent += model.chunk) {
        show(`Uploading: ${percent(sent, all.size)}`, sent / all.size)
        const chunk = all.slice(sent, sent + model.chunk)
        await line.send({number: answer.number, chunk: await (model.as_text ? inBase64(chunk) : chunk.arrayBuffer())})
      }
    } catch {
      if (offered === files) unreadable()
    }
    if (offered === files) reset()
  })
  view.model.document.on_event("connection_lost", reset)
  addEventListener("beforeunload", (event) => { if (offered.length) event.preventDefault() })

  input.onchange = () => {
    if (input.files.length) offer([...input.files])
    input.value = "" // so that the same file can be chosen again
  }
  const target = model.several ? pageOf(view) : zone
  for (const type of ["dragover", "dragleave", "drop"]) {
    target.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return
      event.preventDefault()
      event.stopPropagation()
      zone.classList.toggle("over", type === "dragover")
      if (type === "drop") dropped(event.dataTransfer).then(offer, unreadable)
    })
  }
  return zone
}

function Download(model) {
  const line = channel(model)
  const thisView = uniqueNumber()
  const button = plainButton(model, () => line.send({make: thisView}))
  let chunks = []
  let received = 0
  model.on("msg:custom", ({view, name, chunk, left}) => {
    if (view !== thisView) return
    chunks.push(chunk)
    received += chunk.byteLength
    button.textContent = left ? `Downloading: ${percent(received, received + left)}` : model.label
    line.send("next")
    if (left) return
    const href = URL.createObjectURL(new Blob(chunks, {type: "application/octet-stream"}))
    element("a", {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
    chunks = []
    received = 0
  })
  return button
}

const KINDS = {Uploads, Download}
