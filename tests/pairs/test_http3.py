import asyncio
import gzip
import hashlib
import ssl

from aioquic.asyncio import QuicConnectionProtocol
from aioquic.h3.connection import H3Connection
from aioquic.h3.events import DataReceived, HeadersReceived
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection


class Client(QuicConnectionProtocol):
    def __init__(self, quic):
        super().__init__(quic)
        self.http, self.streams = H3Connection(quic), {}

    def quic_event_received(self, event):
        for part in self.http.handle_event(event):
            if isinstance(part, HeadersReceived | DataReceived):
                self.streams[part.stream_id].put_nowait(part)

    async def fetch(self, method, path, fields=(), parts=()):
        """Returns the response's fields and its body."""
        stream = self._quic.get_next_available_stream_id()
        self.streams[stream] = asyncio.Queue()
        head = [
            (":method", method),
            (":scheme", "https"),
            (":authority", "localhost"),
            (":path", path),
            *fields,
        ]
        self.http.send_headers(stream, [(name.encode(), value.encode()) for name, value in head])
        for part in parts:
            self.http.send_data(stream, part, end_stream=False)
        self.http.send_data(stream, b"", end_stream=True)
        self.transmit()
        events = [await self.streams[stream].get()]
        while not events[-1].stream_ended:
            events.append(await self.streams[stream].get())
        return dict(events[0].headers), b"".join(event.data for event in events[1:])


async def connect(port, tickets):
    """Resumes with the last of the tickets, if there is one, and adds those that it gets."""
    configuration = QuicConfiguration(
        alpn_protocols=["h3"], verify_mode=ssl.CERT_NONE, server_name="localhost"
    )
    configuration.session_ticket = tickets[-1] if tickets else None
    quic = QuicConnection(configuration=configuration, session_ticket_handler=tickets.append)
    loop = asyncio.get_running_loop()
    _, client = await loop.create_datagram_endpoint(lambda: Client(quic), local_addr=("127.0.0.1", 0))
    client.connect(("127.0.0.1", port))
    await client.wait_connected()
    return client


def test_aioquic_reads_files_uploads_and_resumes_without_early_data(servers, tmp_path):
    page, upload = b"<p>A paragraph.</p>\n" * 20_000, bytes(range(256)) * 4000
    (tmp_path / "public").mkdir()
    (tmp_path / "public/a.html").write_bytes(page)
    files = "[[route]]\nname = 'files'\npath = '/static'\nfiles = 'public'"
    url = servers.argot(servers.gunicorn("digest"), servers.certificate() + "\nhttp3 = true", files)

    async def visit():
        port, tickets = int(url.rsplit(":", 1)[1]), []
        client = await connect(port, tickets)
        pages = [client.fetch("GET", "/static/a.html", [("accept-encoding", "gzip")]) for _ in range(50)]
        assert all(gzip.decompress(body) == page for _, body in await asyncio.gather(*pages))
        client.close()

        assert tickets and not any(ticket.max_early_data_size for ticket in tickets)
        client = await connect(port, tickets)
        assert client._quic.tls.session_resumed
        form = [("content-type", "application/json")]
        fields, body = await client.fetch("POST", "/", form, [upload[:10], b"", upload[10:]])
        assert (fields[b":status"], body.decode()) == (b"200", hashlib.sha256(upload).hexdigest())
        client.close()

    asyncio.run(asyncio.wait_for(visit(), 60))
