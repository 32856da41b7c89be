//! A small origin on a loopback port.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    time::{Instant, sleep},
};

const MAX_CONNECTIONS: usize = 2000;

#[derive(Default)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    /// Whole lines, each with its line end.
    pub(crate) headers: String,
    pub(crate) body: Vec<u8>,
    pub(crate) delay: Duration,
    /// Whether the body repeats until the client hangs up.
    pub(crate) endless: bool,
}

impl Reply {
    pub(crate) fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self { status: 200, body: body.into(), ..Self::default() }
    }

    pub(crate) fn status(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    pub(crate) fn redirect(target: &str) -> Self {
        Self::status(302).with(&format!("Location: {target}"))
    }

    pub(crate) fn with(self, header: &str) -> Self {
        Self { headers: format!("{}{header}\r\n", self.headers), ..self }
    }
}

#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) path: String,
    /// In lower case.
    pub(crate) head: String,
    pub(crate) at: Instant,
}

/// It serves until the test's runtime ends.
pub(crate) struct Site {
    pub(crate) url: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Site {
    pub(crate) async fn serve(reply_to: impl Fn(&str) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let site =
            Self { url: format!("http://{}/", listener.local_addr().unwrap()), requests: Arc::default() };
        let requests = site.requests.clone();
        tokio::spawn(async move {
            for _ in 0..MAX_CONNECTIONS {
                let mut stream = BufReader::new(listener.accept().await.unwrap().0);
                let mut head = String::new();
                while stream.read_line(&mut head).await.is_ok_and(|length| length > 2) {}
                let Some(path) = head.split(' ').nth(1) else { continue };
                requests.lock().unwrap().push(Request {
                    path: path.into(),
                    head: head.to_lowercase(),
                    at: Instant::now(),
                });
                tokio::spawn(send(stream.into_inner(), reply_to(path)));
            }
        });
        site
    }

    pub(crate) fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    pub(crate) fn count(&self, prefix: &str) -> usize {
        self.requests().iter().filter(|request| request.path.starts_with(prefix)).count()
    }
}

async fn send(mut stream: TcpStream, reply: Reply) -> std::io::Result<()> {
    sleep(reply.delay).await;
    let head = format!("HTTP/1.1 {} -\r\nConnection: close\r\n{}\r\n", reply.status, reply.headers);
    stream.write_all(head.as_bytes()).await?;
    loop {
        stream.write_all(&reply.body).await?;
        if !reply.endless {
            return Ok(());
        }
    }
}
