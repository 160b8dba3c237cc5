"""Everything that can be taken away."""

from functools import partial

from core.writers import FORMATS
from dashboard.controls import Check, Choice, Code, Download, Menu, Toggle
from dashboard.state import files
from dashboard.state.editor import Editor
from dashboard.views.base import View, column, follow, row


class Downloads(View):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        session, viewpoint = self.session, self.viewpoint
        self._format = Menu(
            "Format",
            "The file format of the downloaded volume",
            lambda key: viewpoint.param.update(volume_format=key),
            options=[(key, f"{format.label} ({format.suffix})") for key, format in FORMATS.items()],
            css_classes=["inline"],
        )
        self._withhold = Check(
            "Leave out doubtful gates",
            "Blank the gates of low confidence, in the view and in every download. Robust method only.",
            lambda ticked: session.change(withhold=ticked),
        )
        self._picture = Choice(
            "Figures as",
            "PNG suits any slide. SVG stays sharp and can be edited.",
            lambda key: viewpoint.param.update(figure_format=key),
            options=[("png", "PNG"), ("svg", "SVG")],
            css_classes=["inline"],
        )
        self._buttons = volume, ring, maps, profiles = [
            Download(label, hint, partial(files.send, viewpoint, make))
            for label, hint, make in (
                ("Download the volume", "All sweeps, with the dealiased velocity as VRADDH", files.volume),
                ("Ring (CSV)", "Every stage of this ring, as a table", files.ring_table),
                ("Maps", "The measured and the dealiased map, at this zoom", files.maps),
                ("Profiles", "Figures 2a to 2d of this ring", files.profiles),
            )
        ]
        volume.css_classes = ["primary"]
        self._code = Code(visible=False)
        self._unfold = Toggle(
            "The same in Python",
            "Show or hide the lines that repeat this result",
            self._show_code,
            css_classes=["link"],
        )
        self.body = column(
            self._format,
            self._withhold,
            volume,
            self._picture,
            row(maps, profiles, ring, gap=6),
            self._unfold,
            self._code,
        )
        follow(
            self._draw,
            session.param.wanted,
            session.param.shown,
            viewpoint.param.volume_format,
            viewpoint.param.figure_format,
        )

    def _show_code(self, shown: bool) -> None:
        self._unfold.value = self._code.visible = shown
        self._draw()

    def _draw(self) -> None:
        wanted, shown = self.session.wanted, self.session.shown
        self._format.value, self._picture.value = self.viewpoint.volume_format, self.viewpoint.figure_format
        robust = wanted.method == "robust"
        self._withhold.param.update(value=wanted.withhold and robust, disabled=not (shown and robust))
        for button in self._buttons:
            button.disabled = shown is None
        self._code.text = (
            files.snippet(shown, self.viewpoint.volume_format) if shown and self._code.visible else ""
        )
