import asyncio
import os
import sys
import time
from contextlib import closing

import pytest

from quaytwin.background_process import BackgroundProcess
from quaytwin.terminals import load_terminal
from tests.processes import is_alive, until
from twin.errors import InputError, WorkFailed


async def test_the_background_process_has_low_priority_and_ends_when_closed():
    with closing(BackgroundProcess()) as background:
        pid = await background.call(os.getpid)
        assert pid != os.getpid()
        assert os.getpriority(os.PRIO_PROCESS, pid) == min(os.nice(0) + 10, 19)
        with pytest.raises(InputError, match="Unknown terminal"):
            await background.call(load_terminal, "nowhere")
        endless = asyncio.create_task(background.call(time.sleep, 600))
        await asyncio.sleep(0)
    with pytest.raises(WorkFailed):
        await endless
    await asyncio.to_thread(until, lambda: not is_alive(pid), "its end")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this policy")
async def test_one_that_hurries_at_first_gives_way_from_its_second_call_on():
    with closing(BackgroundProcess(3, hurries_at_first=True)) as background:
        assert await background.call(os.nice, 0) == os.nice(0)
        assert await background.call(os.nice, 0) == min(os.nice(0) + 3, 19)
        assert os.sched_getscheduler(background.pid) == os.SCHED_BATCH
