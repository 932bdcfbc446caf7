import signal
from contextlib import nullcontext, suppress

import pytest

from dfthc.campaign.runner.stopping import stopping_on_signals
from dfthc.errors import RunStopped


@pytest.mark.parametrize("caught", [nullcontext(), suppress(RuntimeError)], ids=["raised", "caught"])
def test_a_run_counts_as_stopped_even_if_its_clean_up_fails(caught):
    with pytest.raises(RunStopped) as stopped, stopping_on_signals(), caught:
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            raise RuntimeError("This event loop is already running")
    assert stopped.value.exit_code == 128 + signal.SIGINT


def test_an_error_without_a_signal_stays_that_error():
    with pytest.raises(RuntimeError, match="its own"), stopping_on_signals():
        raise RuntimeError("its own")
