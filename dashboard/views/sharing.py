"""What a served page says because it shares its server: the connection, and the wait for memory."""

from dashboard.controls import Button, Connection, Text
from dashboard.server.visits import KEEP_SECONDS, Visit
from dashboard.state.editor import Editor
from dashboard.state.jobs import WAITING
from dashboard.views.base import View, column, follow, row

_WAITING = "Other visitors are using the server's memory. Your work starts as soon as there is room."
_SET_ASIDE = (
    "While you paused, your maps made room in the server's memory for other visitors. "
    "Your files and corrections are kept."
)


class Sharing(View):
    def __init__(self, editor: Editor, visit: Visit) -> None:
        super().__init__(editor)
        session, self._visit = self.session, visit
        self._connection = Connection(visit.greet, self._check, minutes=KEEP_SECONDS // 60)
        stop = Button(
            "Stop waiting", "Give up this change", session.jobs.stop_waiting, width=110, align="center"
        )
        back = Button("Bring them back", "Work the maps out again", session.change, width=130, align="center")
        self._waiting = row(Text(_WAITING, look="warning"), stop, padding_bottom="6px")
        self._set_aside = row(Text(_SET_ASIDE, look="warning"), back, padding_bottom="6px")
        self.body = column(self._connection, self._waiting, self._set_aside, gap=0)
        follow(self._draw, session.param.set_aside, session.jobs.param.task)
        follow(self._check, session.param.wanted, session.param.file, session.jobs.param.task)

    def _draw(self) -> None:
        self._waiting.visible = self.session.jobs.task == WAITING
        self._set_aside.visible = self.session.set_aside

    def _check(self) -> bool:
        self._connection.param.update(
            has_work=not self.session.work.is_empty, is_kept=self._visit.registry.can_keep
        )
        return not self._visit.has_left
