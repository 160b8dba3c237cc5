const percent = (part, whole) => `${Math.floor(100 * part / whole)} %`

function Upload(model, view) {
  const line = channel(model, {keepAll: true})
  const input = element("input", {type: "file", title: model.hint, ariaLabel: model.label})
  const words = element("span", {}, model.label)
  const bar = element("progress", {hidden: true})
  const zone = element("label", {className: "upload", title: model.hint}, input, words, bar)
  let newest = null

  async function upload(file) {
    newest = file
    await line.send({name: file.name, size: file.size})
    try {
      for (let sent = 0; sent < file.size && file.size <= model.limit; sent += model.chunk) {
        const chunk = await file.slice(sent, sent + model.chunk).arrayBuffer()
        if (newest !== file) return
        words.textContent = `Uploading: ${percent(sent, file.size)}`
        Object.assign(bar, {hidden: false, value: sent / file.size})
        await line.send({chunk})
      }
    } catch {
      if (newest === file) line.send({unreadable: true})
    }
    if (newest !== file) return
    words.textContent = model.label
    bar.hidden = true
    input.value = "" // so that the same file can be chosen again
  }

  input.onchange = () => input.files.length && upload(input.files[0])
  const target = model.whole_page ? view.root.el : zone
  for (const type of ["dragover", "dragleave", "drop"]) {
    target.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return
      event.preventDefault()
      event.stopPropagation()
      zone.classList.toggle("over", type === "dragover")
      if (type === "drop" && event.dataTransfer.files.length) upload(event.dataTransfer.files[0])
    })
  }
  return zone
}

function Download(model) {
  const line = channel(model, {keepAll: true})
  const button = plainButton(model, () => line.send("make"))
  let chunks = []
  let received = 0
  model.on("msg:custom", ({name, chunk, left}) => {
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

const KINDS = {Upload, Download}
