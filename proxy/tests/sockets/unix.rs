//! Unix sockets, on both sides.

use argot_proxy::Proxy;
use tokio::net::{UnixListener, UnixStream};

use crate::harness::*;

const TABLES: &str =
    "[[listener]]\naddress = 'unix:Argot.sock'\n[[route]]\norigin.addresses = ['unix:App.sock']";

#[tokio::test]
async fn a_request_passes_from_socket_to_socket() {
    let (folder, body) = (Folder::new(), page(1, 1_000_000));
    let proxy = Running::start(folder.config(TABLES)).await;
    assert_eq!(proxy.get("/", "").await.status(), 502);
    let origin = UnixListener::bind(folder.path("App.sock")).unwrap();
    let mut client = Wire::new(UnixStream::connect(folder.path("Argot.sock")).await.unwrap());
    client.send(head("GET / HTTP/1.1\nhost: a.example")).await;
    let mut wire = Wire::new(bounded(origin.accept()).await.unwrap().0);
    let request = wire.read_head().await;
    assert!(request.contains("\nhost: a.example\n") && request.contains("for: 127.0.0.1\n"), "{request}");
    let reading = async {
        client.read_head().await;
        client.expect(&body).await;
    };
    tokio::join!(wire.send(ok("", &body)), reading);
}

#[tokio::test]
async fn only_an_abandoned_socket_is_replaced_and_the_proxy_s_own_goes_with_it() {
    let folder = Folder::new();
    let (config, path) = (folder.config(TABLES), folder.path("Argot.sock"));
    let is_refused =
        async || Proxy::bind(config.clone()).await.is_err_and(|it| it.to_string().contains("in use"));
    folder.write("Argot.sock", "someone's file");
    assert!(is_refused().await);
    std::fs::remove_file(&path).unwrap();

    // It never listens, so that it is refused even while another test's child process has a copy of it.
    let abandoned = socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::STREAM, None).unwrap();
    abandoned.bind(&socket2::SockAddr::unix(&path).unwrap()).unwrap();
    let proxy = Running::start(config.clone()).await;
    assert!(is_refused().await && path.exists());
    proxy.stop().await.unwrap();
    assert!(!path.exists());
}
