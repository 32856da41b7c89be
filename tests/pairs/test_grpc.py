import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

ENDED = queue.Queue()


def fail(_, context):
    context.set_trailing_metadata([("detail-bin", b"\0\1")])
    context.abort(grpc.StatusCode.NOT_FOUND, "no such thing")


def hang(_, context):
    ended = threading.Event()
    context.add_callback(ended.set)
    # A call that is cancelled quickly never resumes this generator, so a callback reports the end.
    context.add_callback(lambda: ENDED.put(True))
    yield b"begun"
    ended.wait(120)


@pytest.fixture
def channel(reach):
    handlers = {
        "Reverse": grpc.unary_unary_rpc_method_handler(lambda message, _: message[::-1]),
        "Echo": grpc.stream_stream_rpc_method_handler(lambda messages, _: messages),
        "Fail": grpc.unary_unary_rpc_method_handler(fail),
        "Hang": grpc.unary_stream_rpc_method_handler(hang),
    }
    server = grpc.server(ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler("test", handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    url = reach(f"http://127.0.0.1:{port}", "origin.protocol = 'http2'")
    with grpc.insecure_channel(url.removeprefix("http://")) as channel:
        yield channel
    server.stop(0)


def test_calls_of_every_kind(channel):
    large = bytes(range(256)) * 12_000
    for compression in (grpc.Compression.NoCompression, grpc.Compression.Gzip):
        assert channel.unary_unary("/test/Reverse")(large, timeout=60, compression=compression) == large[::-1]
    small = [b"%d" % number for number in range(7000)]
    assert list(channel.stream_stream("/test/Echo")(iter(small), timeout=60)) == small


def test_an_error_keeps_its_details(channel):
    with pytest.raises(grpc.RpcError) as error:
        channel.unary_unary("/test/Fail")(b"", timeout=60)
    assert (error.value.code(), error.value.details()) == (grpc.StatusCode.NOT_FOUND, "no such thing")
    assert dict(error.value.trailing_metadata())["detail-bin"] == b"\0\1"


def test_a_cancellation_reaches_the_server(channel):
    call = channel.unary_stream("/test/Hang")(b"")
    assert next(call) == b"begun"
    call.cancel()
    assert ENDED.get(timeout=60)
