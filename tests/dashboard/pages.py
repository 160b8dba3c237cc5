"""The whole page with no browser."""

import html
import re

from dashboard.controls.inputs import Button, Check, Input
from dashboard.controls.parts import Box, now
from dashboard.state import files
from dashboard.views.layout import layout


def download(view, make):
    """Return the name and the content of a download."""
    made = []
    files.send(view, make, lambda *file: made.append(file))
    view.session.jobs.wait()
    assert made, view.session.error
    return made[0]


class Page:
    """It is used as a browser would: only what is in sight can be read or pressed."""

    def __init__(self, state):
        self.root = layout(state)
        self.root.refresh()
        state.watch(self.root.refresh)

    def parts(self, box=None):
        for part in (box or self.root).parts:
            if part.panel is not None and part.panel.visible:
                yield from self.parts(part) if isinstance(part, Box) else [part]

    def find(self, label):
        def label_of(part):
            return now(part.label) if isinstance(part, Input) else getattr(part.panel, "label", None)

        return [part for part in self.parts() if label_of(part) == label]

    def __getitem__(self, label):
        (part,) = self.find(label)
        return part.panel

    def plot(self, name):
        objects = (getattr(part.panel, "object", None) for part in self.parts())
        (plot,) = (each for each in objects if getattr(each, "name", None) == name)
        return plot

    def enter(self, label, value=True):
        """Do what Panel does when the browser reports a value. A menu's is the label of an option."""
        (part,) = self.find(label)
        assert not part.panel.disabled
        if isinstance(part, Check):
            value = [label] if value else []
        elif not isinstance(part, Button) and hasattr(part.panel, "options"):
            (value,) = (
                key
                for words, key in part.panel.options.items()
                if words.partition(" – ")[0].strip(" ⚠") == value
            )
        part.panel.value = value

    def offer(self, label, name, content):
        self[label].receive({"number": 1, "offer": [[name, len(content)]]})
        self[label].receive({"number": 1, "chunk": content})

    @property
    def words(self):
        objects = [getattr(part.panel, "object", None) for part in self.parts()]
        markup = "\n".join(each for each in objects if isinstance(each, str))
        return html.unescape(re.sub(r"<[^>]*>", "", markup.replace("</div>", "\n")))
