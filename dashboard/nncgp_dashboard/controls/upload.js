// Each chunk waits for the server's answer to the last, and is far below the websocket's limit.
const CHUNK = 2 * 2 ** 20

export function render({model}) {
  const zone = document.createElement("label")
  const words = zone.appendChild(document.createElement("span"))
  const input = zone.appendChild(document.createElement("input"))
  Object.assign(input, {type: "file", multiple: model.multiple, ariaLabel: model.label})
  words.textContent = model.label

  let answered = () => {}
  model.on("msg:custom", ({go}) => answered(go))
  const send = (message) => new Promise((resolve) => {
    answered = resolve
    model.send_msg(message)
  })

  async function upload(files) {
    if (!await send({files: files.map(({name, size}) => ({name, size}))})) return
    const total = files.reduce((sum, file) => sum + file.size, 0)
    let sent = 0
    for (const [index, file] of files.entries()) {
      for (let start = 0; start < file.size; start += CHUNK) {
        const chunk = await file.slice(start, start + CHUNK).arrayBuffer()
        sent += chunk.byteLength
        if (!await send({file: index, chunk})) return
        const done = `${Math.round(100 * sent / total)}%`
        words.textContent = `Uploading: ${done}`
        zone.style.setProperty("--done", done)
      }
    }
  }

  input.onchange = async () => {
    if (!input.files.length) return
    input.disabled = true
    try {
      await upload([...input.files])
      words.textContent = model.label
    } catch {
      words.textContent = "Could not read that. Choose files, not a folder."
    }
    zone.style.removeProperty("--done")
    Object.assign(input, {disabled: false, value: ""})
  }
  return zone
}
