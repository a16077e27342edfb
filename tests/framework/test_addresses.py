import pytest

from ucsflow.support import parse_address


@pytest.mark.parametrize(
    ("text", "endpoint", "is_loopback"),
    [
        (" LocalHost:080 ", "tcp://127.0.0.1:80", True),
        ("tcp://[::1]:0", "tcp://[::1]:0", True),
        ("[fe80::1%eth0]:65535", "tcp://[fe80::1%eth0]:65535", False),
        ("*:5560", "tcp://*:5560", False),
        ("127.0.0.1.example:1", "tcp://127.0.0.1.example:1", False),
    ],
)
def test_an_address_has_one_spelling(text, endpoint, is_loopback):
    address = parse_address(text)
    assert (str(address), address.is_loopback) == (endpoint, is_loopback)


@pytest.mark.parametrize(
    "text", ["", "host", "host:65536", "udp://a:1", "::1:80", "a:1;b:2", "a:٣"]
)
def test_other_text_is_no_address(text):
    assert parse_address(text) is None
