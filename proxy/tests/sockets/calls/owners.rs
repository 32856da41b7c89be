//! Whose a history is, and what may join it.

use super::*;

/// Whether a second response like the first draws on it.
async fn repeats(chain: &Chain, first: RequestBuilder, second: RequestBuilder) -> bool {
    chain.call(first).await;
    chain.call(second).await.1.sizes()[1] < 100
}

#[tokio::test]
async fn one_owners_history_never_changes_the_size_of_anothers_messages() {
    let alone = Chain::start(PRIVATE, PRIVATE).await;
    let mut expected = Vec::new();
    for version in 0..3 {
        expected.push(alone.call(alone.post(1, version)).await.1.sizes());
    }
    let shared = Chain::start(PRIVATE, PRIVATE).await;
    let from_elsewhere = argot_client::http_client()
        .tls_certs_only([])
        .local_address("127.0.0.2".parse().ok())
        .build()
        .unwrap();
    for (version, expected) in (0..).zip(expected) {
        for (name, value) in [
            ("authorization", "Bearer a"),
            ("authorization", "Bearer b"),
            ("cookie", "id=a"),
            ("x-api-key", "a"),
        ] {
            assert_eq!(
                shared.call(shared.post(1, version).header(name, value)).await.1.sizes(),
                expected,
                "{name}"
            );
        }
        if cfg!(target_os = "linux") {
            from_elsewhere
                .execute(shared.post(1, version).build().unwrap())
                .await
                .unwrap()
                .bytes()
                .await
                .unwrap();
            assert_eq!(shared.link.last().sizes(), expected);
        }
        assert_eq!(shared.call(shared.post(1, version)).await.1.sizes(), expected);
    }
}

#[tokio::test]
async fn a_token_is_of_no_use_without_its_owners_credentials() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    let signed_in = |version| chain.get(1, version).header("authorization", "Bearer a");
    chain.call(signed_in(0)).await;
    let mut stolen = chain.call(signed_in(1)).await.1.request;
    stolen.headers_mut().insert("authorization", "Bearer b".parse().unwrap());
    assert!(forward(&chain.client, chain.far.address, &stolen).await.unwrap().body().len() > 1000);
}

#[tokio::test]
async fn a_private_response_joins_only_if_both_sides_say_so() {
    for (edge, far, public, private) in [
        ("", "", true, false),
        (PRIVATE, "", true, false),
        ("", PRIVATE, true, false),
        (PRIVATE, PRIVATE, true, true),
        ("history = 'off'", PRIVATE, false, false),
        (PRIVATE, "history = 'off'", false, false),
    ] {
        let chain = Chain::start(edge, far).await;
        for (seed, (name, value, expected)) in (1..).zip([
            ("answer-cache-control", "no-store", public),
            ("answer-cache-control", "private", private),
            ("answer-set-cookie", "id=1", private),
            ("authorization", "Bearer a", private),
            ("x-api-key", "a", private),
        ]) {
            let [first, second] = [0, 1].map(|version| chain.get(seed, version).header(name, value));
            assert_eq!(repeats(&chain, first, second).await, expected, "{edge:?} {far:?} {name}: {value}");
        }
    }
}

#[tokio::test]
async fn a_request_that_another_site_caused_neither_uses_nor_joins_a_history() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    let from = |site, seed, version| chain.get(seed, version).header("sec-fetch-site", site);
    assert!(repeats(&chain, from("none", 1, 0), from("same-origin", 1, 1)).await);
    assert!(!repeats(&chain, from("same-origin", 2, 0), from("same-site", 2, 1)).await);
    assert!(!repeats(&chain, from("cross-site", 3, 0), from("same-origin", 3, 1)).await);
}

#[tokio::test]
async fn behind_a_cdn_there_is_no_history_unless_the_route_names_it() {
    for (keys, expected) in [("", false), ("history = 'public'", true)] {
        let chain = Chain::start("", keys).await;
        for (seed, (name, value)) in
            (1..).zip([("cdn-loop", "example"), ("answer-cdn-cache-control", "max-age=1")])
        {
            let [first, second] = [0, 1].map(|version| chain.get(seed, version).header(name, value));
            assert_eq!(repeats(&chain, first, second).await, expected, "{keys} {name}");
        }
    }
}

#[tokio::test]
async fn a_reload_that_forbids_private_history_holds_for_present_clients() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    let private = |seed, version| chain.get(seed, version).header("answer-cache-control", "private");
    assert!(repeats(&chain, private(1, 0), private(1, 1)).await);
    chain.edge.reloader.reload(config_for(chain.link.address, "origin.edge = true")).await.unwrap();
    assert!(!repeats(&chain, private(2, 0), private(2, 1)).await);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_edge_keeps_the_clients_of_an_edge_in_front_apart() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    let front = edge(chain.edge.address, PRIVATE).await;
    for address in ["127.0.0.2", "127.0.0.3"] {
        let client = argot_client::http_client().tls_certs_only([]).local_address(address.parse().ok());
        let response =
            client.build().unwrap().get(format!("http://{}/1/0", front.address)).send().await.unwrap();
        assert!(response.bytes().await.unwrap() == list(1, 0));
        assert!(chain.link.last().sizes()[1] > 1000);
    }
}
