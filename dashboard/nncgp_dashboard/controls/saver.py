"""Hands a finished file to the browser. Panel's own button would make it on the page's thread."""

from panel.custom import JSComponent


class Saver(JSComponent):
    """Invisible; put one on the page."""

    _esm = """
    export function render({model}) {
      model.on("msg:custom", ({name, content}) => {
        const link = document.createElement("a")
        link.href = URL.createObjectURL(new Blob([content]))
        link.download = name
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60_000)
      })
    }
    """

    def offer(self, name: str, content: bytes) -> None:
        """Start a download."""
        self._send_msg({"name": name, "content": content})
