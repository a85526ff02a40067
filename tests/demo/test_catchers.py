import gc
import socket

import pytest


@pytest.mark.parametrize("is_greeted", [True, False])
def test_the_mail_catcher_leaves_no_connection_for_a_later_test_to_fail_on(smtp, is_greeted):
    with socket.create_connection(("127.0.0.1", smtp.port), timeout=10) as client:
        if is_greeted:
            assert client.recv(100).startswith(b"220")
        smtp.stop()
    gc.collect()  # an open one would warn here, and a warning fails the test
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", smtp.port))
