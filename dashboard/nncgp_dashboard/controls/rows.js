// Rows are updated in place, never rebuilt, so that focus and half-typed text survive an update.

function add(parent, tag, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), {className}))
}

export function render({model}) {
  const list = document.createElement("ol")

  function build(row, index) {
    const item = add(list, "li")
    const line = add(item, "div", "line")
    const send = (action) => {
      const texts = [...item.querySelectorAll("input")].map((input) => input.value)
      model.send_msg({row: index, action, texts})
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
      button.onclick = () => {
        if (button.ariaDisabled == "true") return
        send(model.rows[index].actions[column].name)
        list.children[index + (action.follow ?? 0)].querySelectorAll("button")[column].focus()
      }
    })
    if (row.link) add(line, "a").textContent = "Link"
    add(item, "div", "detail")
    return item
  }

  function update() {
    while (list.children.length > model.rows.length) list.lastChild.remove()
    model.rows.forEach((row, index) => {
      const item = list.children[index] ?? build(row, index)
      item.ariaCurrent = String(!!row.current)
      if (row.color) item.querySelector(".dot").style.background = row.color
      if (row.text != null) item.querySelector(".text").textContent = row.text
      item.querySelectorAll("input").forEach((input, i) => {
        const {label, value} = row.fields[i]
        input.ariaLabel = label
        if (input.dataset.shown != value || !input.matches(":focus")) input.value = value
        input.dataset.shown = value
      })
      item.querySelectorAll("button").forEach((button, i) => {
        const {label, disabled, pressed, word, icon} = row.actions[i]
        button.textContent = word ?? icon
        button.ariaLabel = button.title = label
        button.ariaDisabled = String(!!disabled)
        button.ariaPressed = pressed == null ? null : String(pressed)
      })
      const {href, label} = row.link ?? {}
      if (href) Object.assign(item.querySelector("a"), {href, ariaLabel: label})
      Object.assign(item.lastChild, {
        textContent: row.detail,
        className: row.bad ? "detail bad" : "detail",
      })
    })
  }

  model.on("rows", update)
  update()
  return list
}
