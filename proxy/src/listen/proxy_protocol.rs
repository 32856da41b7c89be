//! The header in which a load balancer names its client, before any other byte: HAProxy's PROXY protocol.

use std::{io, net::IpAddr};

use bytes::{Buf, BytesMut};
use proxy_header::{Error, ParseConfig, ProxyHeader};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::preface::Rewound;

/// Gives nothing for a connection of the balancer's own, such as a health check. A header has at most 64 KiB.
pub(super) async fn read_client(stream: &mut Rewound<impl AsyncRead + Unpin>) -> io::Result<Option<IpAddr>> {
    let mut start = BytesMut::with_capacity(512);
    loop {
        match ProxyHeader::parse(&start, ParseConfig { include_tlvs: false, allow_v1: true, allow_v2: true })
        {
            Ok((header, length)) => {
                let client = header.proxied_address().map(|address| address.source.ip().to_canonical());
                start.advance(length);
                stream.unread = start.freeze();
                return Ok(client);
            }
            Err(Error::BufferTooShort) => {}
            Err(_) => {
                let fault = "the connection has no PROXY protocol header; have the load balancer send one, or remove `proxy_protocol`";
                return Err(io::Error::new(io::ErrorKind::InvalidData, fault));
            }
        }
        if stream.stream.read_buf(&mut start).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const VERSION_1: &[u8] = b"PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n";
    const VERSION_2: &[u8] = b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c\xc0\0\x02\x01\xc0\0\x02\x02\0\x01\0\x02";

    /// The client, and what follows the header.
    fn read(bytes: &[u8], cut: usize) -> io::Result<(Option<IpAddr>, Vec<u8>)> {
        let (mut stream, mut rest) =
            (Rewound::new(AsyncReadExt::chain(&bytes[..cut], &bytes[cut..])), Vec::new());
        let reading = async { Ok((read_client(&mut stream).await?, stream.read_to_end(&mut rest).await?)) };
        reading.now_or_never().unwrap().map(|(client, _)| (client, rest))
    }

    #[test]
    fn a_header_may_come_in_any_two_parts_and_what_follows_is_kept() {
        for bytes in [VERSION_1, VERSION_2].map(|header| [header, b"GET"].concat()) {
            for cut in 0..bytes.len() {
                assert_eq!(read(&bytes, cut).unwrap(), (Some([192, 0, 2, 1].into()), b"GET".into()), "{cut}");
            }
        }
        assert_eq!(read(b"PROXY UNKNOWN\r\nGET", 0).unwrap(), (None, b"GET".into()));
        assert!(read(b"GET / HTTP/1.1\r\n", 0).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn a_damaged_header_is_refused_or_ends_within_what_came(is_binary: bool, at in 0..VERSION_2.len(), damage: Vec<u8>) {
            let mut bytes = Vec::from(if is_binary { VERSION_2 } else { VERSION_1 });
            bytes.splice(at..=at, damage);
            if let Ok((_, rest)) = read(&bytes, at) {
                prop_assert!(rest.len() < bytes.len() && bytes.ends_with(&rest));
            }
        }
    }
}
