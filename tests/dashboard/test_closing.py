import asyncio
import gc

import pytest
from bokeh.document import Document
from tornado.websocket import WebSocketClosedError

from dashboard.updates import update_page


@pytest.mark.parametrize(("error", "logged"), [(WebSocketClosedError, False), (ValueError, True)])
def test_a_tab_that_closes_during_a_write_leaves_no_traceback(caplog, error, logged):
    update_page(Document(), lambda: None)
    loop = asyncio.new_event_loop()
    loop.create_future().set_exception(error())  # nobody asks for its result
    gc.collect()
    loop.close()
    assert any(record.exc_info and record.exc_info[0] is error for record in caplog.records) == logged
