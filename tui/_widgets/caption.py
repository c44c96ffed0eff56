"""Text that changes with every key."""

from rich.text import Text
from textual.content import Content
from textual.widgets import Static


class Caption(Static):
    def show(self, text: Text) -> None:
        """Lays the screen out again only if the text's height changes."""
        if text != self.content:
            height = Content(text.plain).get_height(self.styles.get_rules(), self.size.width or 1)
            self.update(text, layout=height != self.size.height)
