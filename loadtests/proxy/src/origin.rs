//! An origin in this process, which serves generated bodies and can inject faults.

use std::{
    error::Error,
    io,
    net::{Ipv4Addr, SocketAddr},
    thread,
};

use anyhow::Result;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use http::{Request, Response};
use http_body_util::StreamBody;
use hyper::{
    body::{Frame, Incoming},
    server::conn::http1,
    service::service_fn,
};
use hyper_util::rt::TokioIo;
use tokio::{
    net::{TcpListener, TcpStream},
    runtime,
};

pub(crate) type Body = BoxStream<'static, io::Result<Bytes>>;

/// Serves until the run ends, on a thread of its own so that busy clients cannot stall it.
///
/// An error closes the connection, and `ConnectionReset` resets it.
pub(crate) fn start<F>(
    send_buffer: Option<usize>,
    answer: impl Fn(Request<Incoming>) -> F + Clone + Send + Sync + 'static,
) -> Result<SocketAddr>
where
    F: Future<Output = io::Result<Response<Body>>> + Send + 'static,
{
    let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    send_buffer.map(|size| socket2::SockRef::from(&listener).set_send_buffer_size(size)).transpose()?;
    socket2::SockRef::from(&listener).listen(4096)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
    let accepting = async move {
        let listener = TcpListener::from_std(listener)?;
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(serve(stream, answer.clone()));
        }
        io::Result::Ok(())
    };
    thread::spawn(move || runtime.block_on(accepting));
    Ok(address)
}

async fn serve<F>(mut stream: TcpStream, answer: impl Fn(Request<Incoming>) -> F) -> io::Result<()>
where
    F: Future<Output = io::Result<Response<Body>>>,
{
    stream.set_nodelay(true)?;
    let service = service_fn(|request| {
        let response = answer(request);
        let framed = |body: Body| StreamBody::new(body.map_ok(Frame::data).boxed());
        async move { io::Result::Ok(response.await?.map(framed)) }
    });
    match http1::Builder::new().serve_connection(TokioIo::new(&mut stream), service).await {
        Err(error) if is_reset(&error) => stream.set_zero_linger(),
        _ => Ok(()),
    }
}

fn is_reset(error: &hyper::Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::ConnectionReset)
}
