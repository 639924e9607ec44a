// Rows are updated in place, never rebuilt, so that focus and half-typed text survive an update.

function add(parent, tag, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), {className}))
}

export function render({model}) {
  const list = document.createElement("ol")

  function build(row, index) {
    const item = add(list, "li", row.key == null ? "repeats" : "")
    const line = add(item, "div", "line")
    const send = (action, key = model.rows[index]?.key) => {
      const texts = [...item.querySelectorAll("input")].map((input) => input.value)
      model.send_msg({row: index, key: key ?? null, action, texts})
    }
    if (row.color) add(line, "span", "dot")
    if (row.text != null) add(line, "span", "text")
    for (const field of row.fields) {
      const label = add(line, "label")
      label.append(field.prefix ?? "")
      add(label, "input").onchange = () => send("edit")
    }
    row.actions.forEach((action, column) => {
      const button = add(line, "button", action.word ? "word" : "")
      const aim = () => [model.rows[index].key, model.rows[index].actions[column]]
      let aimed = null  // the list may change between the press and the release
      button.onpointerdown = () => aimed = aim()
      button.onclick = (event) => {
        if (button.ariaDisabled == "true") return
        const [key, {name, confirm, follow}] = event.detail && aimed || aim()
        if (confirm) return ask(item, key, confirm, button, () => send(name, key))
        send(name, key)
        list.children[index + (follow ?? 0)]?.querySelectorAll(".line button")[column].focus()
      }
    })
    if (row.link) add(line, "a").textContent = "Link"
    add(item, "div", "detail")
    return item
  }

  // The answers are below the row and at its other end, and the harmless one takes the focus.
  function ask(item, key, question, button, agreed) {
    list.querySelector(".question")?.remove()
    const box = Object.assign(add(item, "div", "question"), {role: "group", ariaLabel: question})
    box.dataset.key = key
    add(box, "p").textContent = question
    const [yes, no] = ["Delete for good", "Keep it"].map(
      (textContent) => Object.assign(add(box, "button", "word"), {textContent}))
    const close = () => {
      box.remove()
      button.focus()
    }
    yes.onclick = () => {
      close()
      agreed()
    }
    no.onclick = close
    box.onkeydown = (event) => { if (event.key == "Escape") close() }
    no.focus()
  }

  function update() {
    while (list.children.length > model.rows.length) list.lastChild.remove()
    model.rows.forEach((row, index) => {
      const item = list.children[index] ?? build(row, index)
      item.ariaCurrent = String(!!row.current)
      if (row.color) item.querySelector(".dot").style.background = row.color
      if (row.text != null)
        Object.assign(item.querySelector(".text"), {textContent: row.text, title: row.text})
      const question = item.querySelector(".question")
      if (question && question.dataset.key != row.key) question.remove()
      item.querySelectorAll("input").forEach((input, i) => {
        const {label, value} = row.fields[i]
        Object.assign(input, {ariaLabel: label, title: value})
        if (input.dataset.shown != value || !input.matches(":focus")) input.value = value
        input.dataset.shown = value
      })
      item.querySelectorAll(".line button").forEach((button, i) => {
        const {label, disabled, pressed, word, icon} = row.actions[i]
        button.textContent = word ?? icon
        button.ariaLabel = button.title = label
        button.ariaDisabled = String(!!disabled)
        button.ariaPressed = pressed == null ? null : String(pressed)
      })
      const {href, label} = row.link ?? {}
      if (href) Object.assign(item.querySelector("a"), {href, ariaLabel: label})
      Object.assign(item.querySelector(".detail"), {
        textContent: row.detail,
        title: row.detail,
        className: row.bad ? "detail bad" : "detail",
      })
    })
  }

  model.on("rows", update)
  update()
  return list
}
