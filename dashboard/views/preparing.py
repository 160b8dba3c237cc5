"""What is done to the data before any method: thresholds, and the radar's position."""

from core.inputs import gate_filter as keep
from core.io.site import site_of
from core.sweep.fields import moment_fields, reflectivity_field
from dashboard.controls import Entry
from dashboard.state import entries
from dashboard.state.editor import Editor
from dashboard.state.request import FILE
from dashboard.views.base import View, column, follow


class Preparing(View):
    """A refused text stays in its box for as long as the error does, so that a slip can be mended."""

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self._keep = Entry("Keep gates with", "", self._type_keep, css_classes=["inline"])
        self._site = Entry(
            "Position",
            "The radar's latitude, longitude and metres above sea level. An empty box gives the file's own.",
            self._type_site,
            placeholder="35.333 N, 97.278 W, 370",
            css_classes=["inline"],
        )
        self.body = column(self._keep, self._site, gap=6)
        follow(self._draw, self.session.param.wanted, self.session.param.error, self.viewpoint.param.sweep)

    def _type_keep(self, text: str) -> None:
        with self.reporting():
            self._keep.value = text
            self.session.change(keep=keep.parse([text]) or None)

    def _type_site(self, text: str) -> None:
        with self.reporting():
            self._site.value = text
            self.session.change(site=entries.site(text))

    def _draw(self) -> None:
        wanted, shown, sweep = self.session.wanted, self.session.shown, self.viewpoint.sweep
        self._keep.disabled = shown is None
        self._site.visible = shown is not None and shown.request.source.key == FILE
        if shown is None or sweep is None or self.session.error:
            return
        tree = shown.request.source.tree
        fields = dict.fromkeys(field for node in tree.children.values() for field in moment_fields(node))
        signal = (f"{field} > 0" for field in fields if field.upper().startswith("SNR"))
        example = next(signal, f"{reflectivity_field(sweep.data) or 'DBZH'} > 5")
        hint = f"Thresholds that leave out noise, parted by commas. The fields are {', '.join(fields)}."
        self._keep.param.update(value=entries.keep_text(wanted.keep), placeholder=example, hint=hint)
        self._site.value = entries.site_text(wanted.site or site_of(tree))
