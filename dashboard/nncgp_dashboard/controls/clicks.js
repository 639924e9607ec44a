// A press often puts another button under the pointer: the next row's, or Run in place of Stop.
// So neither the second click of a double click nor a held key presses a button, unless it or
// something around it has the class `repeats`.
function once(event) {
  const path = event.composedPath()
  const again = event.type == "keydown" ? event.repeat && event.key == "Enter" : event.detail > 1
  const presses = path.some((part) => part.localName == "button" && part.role != "tab")
  if (again && presses && !path.some((part) => part.classList?.contains("repeats"))) {
    event.preventDefault()
    event.stopImmediatePropagation()
  }
}

for (const type of ["mousedown", "click", "keydown"]) window.addEventListener(type, once, true)
