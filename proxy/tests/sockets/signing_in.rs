//! Origins that sign in a connection, as those with NTLM or Negotiate do.

use crate::harness::*;

const GET: &str = "GET /app-1.0.js HTTP/1.1\nhost: localhost";

/// A server that challenges a connection, takes its user's name, and from then on greets that user in every
/// response. It gives them a lifetime, as a file server does.
async fn server() -> String {
    let origin = Origin::new().await;
    let url = format!("'http://{}'", origin.0.local_addr().unwrap());
    tokio::spawn(async move {
        loop {
            let (mut wire, mut request) = origin.accept().await;
            tokio::spawn(async move {
                let (mut is_challenged, mut user) = (false, None);
                while !request.is_empty() {
                    let credentials = request.lines().find_map(|line| line.strip_prefix("authorization: "));
                    match credentials.and_then(|line| line.split_whitespace().nth(1)) {
                        Some("hello") => is_challenged = true,
                        Some(name) if is_challenged => user = Some(format!("{name:200}")),
                        _ => {}
                    }
                    let fields = "content-type: text/javascript\ncache-control: max-age=600";
                    let refusal = [head("HTTP/1.1 401 Unauthorized\ncontent-length: 200"), vec![b' '; 200]];
                    wire.send(user.as_ref().map_or(refusal.concat(), |user| ok(fields, user.as_bytes())))
                        .await;
                    request = wire.read_head().await;
                }
            });
        }
    });
    url
}

/// Reads a response that greets `user`, or refuses if that is empty.
async fn expect_greeting(client: &mut Wire, user: &str) {
    let response = client.read_head().await;
    assert_eq!(response.starts_with("HTTP/1.1 401"), user.is_empty(), "{response}");
    assert!(!response.contains("use-as-dictionary"), "{response}");
    client.expect(format!("{user:200}")).await;
}

#[tokio::test]
async fn each_user_signs_in_and_stays_so_and_no_stranger_does() {
    let route = format!("[[route]]\norigin.addresses = [{}, {}]\n", server().await, server().await);
    let folder = Folder::new();
    let proxy = Running::start(folder.config(&route)).await;
    let mut clients = Vec::new();
    for (scheme, user) in [("NTLM ", "first"), ("negotiate\t", "second")] {
        let mut client = proxy.connect(&format!("{GET}\nauthorization: {scheme}hello")).await;
        expect_greeting(&mut client, "").await;
        clients.push((client, scheme, user));
    }
    for (client, scheme, user) in &mut clients {
        client.send(head(&format!("{GET}\nauthorization: {scheme}{user}"))).await;
        expect_greeting(client, user).await;
    }
    proxy.reloader.reload(folder.config(&route)).await.unwrap();
    for (mut client, _, user) in clients {
        client.send(head(GET).repeat(2)).await;
        for _ in 0..2 {
            expect_greeting(&mut client, user).await;
            expect_greeting(&mut proxy.connect(GET).await, "").await;
        }
    }
}

#[tokio::test]
async fn a_signed_in_connection_closes_with_its_client() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect(&format!("{GET}\nauthorization: NTLM x")).await;
    let (mut wire, _) = origin.accept().await;
    wire.send(ok("", b"")).await;
    client.read_head().await;
    drop(client);
    assert_eq!(wire.read_head().await, "");
}
