//! What an edge saves, and that neither its clients nor the origin can tell.

use super::*;

#[tokio::test]
async fn a_call_costs_what_is_new_in_both_directions_and_leaves_no_trace() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    for version in 0..6 {
        let asked = chain
            .post(1, version)
            .header("answer-etag", "\"a\"")
            .header("answer-cache-control", "private, no-cache");
        let (headers, crossed) = chain.call(asked).await;
        assert_eq!(crossed.codings()[0], "argot2");
        assert!(version == 0 || crossed.sizes().iter().all(|&size| size < 70), "{:?}", crossed.sizes());
        assert_eq!(text(&headers, "etag"), "\"a\"");
        assert_eq!(headers.get_all("cache-control").iter().collect::<Vec<_>>(), ["private, no-cache"]);
        assert!(!headers.keys().any(|name| name.as_str().starts_with("argot")
            || name.as_str().ends_with("encoding") && name != "transfer-encoding"));

        let [received] = &chain.api.take()[..] else { panic!("one request is due") };
        assert!(*received.body() == list(101, version));
        assert_eq!(text(received.headers(), "content-length"), received.body().len().to_string());
        assert!(
            !received
                .headers()
                .keys()
                .any(|name| name.as_str().starts_with("argot") || name == "content-encoding")
        );
    }

    let link = |kind| format!("argot_link_{kind}_bytes_total{{route=\"default\",kind=\"request\"}}");
    let (plain, carried) =
        (metric(&chain.edge, &link("plain")).await, metric(&chain.edge, &link("carried")).await);
    assert_eq!(plain, (0..6).map(|version| list(101, version).len() as u64).sum::<u64>());
    assert!((1500..2500).contains(&carried), "{carried}");
    let page = chain.edge.ask_admin("GET /", "connection: close").await;
    assert!(page.contains("Saved on the link to the far proxy"));
    assert!(!chain.far.ask_admin("GET /", "connection: close").await.contains("on the link"));
}

#[tokio::test]
async fn no_cache_on_the_link_may_keep_a_frame_and_the_edges_own_still_works() {
    let chain = Chain::start("", "").await;
    let kept = |version| chain.get(1, version).header("answer-cache-control", "max-age=600");
    chain.call(kept(0)).await;
    let (_, crossed) = chain.call(kept(1)).await;
    assert_eq!(crossed.codings()[1], "argot2");
    assert_eq!(crossed.response.headers().get_all("cache-control").iter().next_back().unwrap(), "no-store");
    assert!(kept(1).send().await.unwrap().bytes().await.unwrap() == list(1, 1));
    assert!(chain.link.take().is_empty());
}

#[tokio::test]
async fn a_far_proxy_that_has_restarted_has_the_request_repeated_before_the_origin_sees_it() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    chain.call(chain.post(1, 0)).await;
    let restarted = proxy(chain.api.address, PRIVATE).await;
    chain.link.lead_to(restarted.address);
    chain.api.take();

    assert!(chain.post(1, 1).send().await.unwrap().bytes().await.unwrap() == list(1, 1));
    let [refused, repeated] = &chain.link.take()[..] else { panic!("two tries are due") };
    assert_eq!(
        (refused.response.status().as_u16(), text(refused.response.headers(), "argot-kept")),
        (415, "refused")
    );
    assert_eq!(repeated.codings()[0], "");
    let [received] = &chain.api.take()[..] else { panic!("one request is due") };
    assert!(*received.body() == list(101, 1));

    chain.call(chain.post(1, 2)).await;
    assert!(chain.call(chain.post(1, 3)).await.1.sizes().iter().all(|&size| size < 70));
}

#[tokio::test]
async fn a_server_that_has_not_offered_gets_no_coded_request_and_is_asked_once() {
    for far_keys in [None, Some(""), Some("history = 'off'"), Some("history = 'private'\ncompress = false")] {
        let chain = Chain::start(PRIVATE, far_keys.unwrap_or_default()).await;
        if far_keys.is_none() {
            chain.link.lead_to(chain.api.address);
        }
        for version in 0..3 {
            assert!(chain.post(1, version).send().await.unwrap().bytes().await.unwrap() == list(1, version));
        }
        let crossed = chain.link.take();
        let paths: Vec<_> = crossed.iter().map(|it| it.request.uri().path()).collect();
        assert_eq!(paths, ["/_argot/history", "/1/0", "/1/1", "/1/2"], "{far_keys:?}");
        assert!(crossed.iter().all(|it| it.codings()[0].is_empty()), "{far_keys:?}");
    }
}

#[tokio::test]
async fn a_request_goes_again_as_it_was_if_another_server_has_taken_the_far_proxys_place() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    chain.call(chain.post(1, 0)).await;
    let strict = serve(async |request: Request<Bytes>| {
        let status = if request.headers().contains_key("content-encoding") { 415 } else { 200 };
        Response::builder().status(status).body(request.into_body()).ok()
    });
    chain.link.lead_to(strict.await);
    for (version, tries) in [(1, 2), (2, 1), (3, 1)] {
        assert!(chain.post(1, version).send().await.unwrap().bytes().await.unwrap() == list(101, version));
        assert_eq!(chain.link.take().len(), tries);
    }
}

#[tokio::test]
async fn an_origin_cannot_have_a_request_repeated() {
    let chain = Chain::start(PRIVATE, PRIVATE).await;
    let asked = chain.post(1, 0).header("answer-status", "415").header("answer-argot-kept", "refused");
    assert_eq!(asked.send().await.unwrap().status(), 415);
    assert_eq!(chain.api.take().len(), 1);
}

#[tokio::test]
async fn a_binary_type_of_an_apis_own_gains_and_an_image_is_left_alone() {
    let chain = Chain::start("", "").await;
    for (seed, kind, coding) in [(1, "application/x-thrift", "argot2"), (2, "image/png", "")] {
        chain.call(chain.get(seed, 0).header("answer-content-type", kind)).await;
        let (_, crossed) = chain.call(chain.get(seed, 1).header("answer-content-type", kind)).await;
        assert_eq!(crossed.codings()[1], coding);
    }
}

#[tokio::test]
async fn a_body_that_came_in_brotli_joins_the_history() {
    // Words of brotli's own dictionary, which `argot2` lacks.
    let words = "<!DOCTYPE html><html><head><meta http-equiv=\"Content-Type\" content=\"text/html; charset=utf-8\"><script type=\"text/javascript\">document.getElementById(";
    let origin = serve(move |_| {
        let response = Response::builder().header("content-type", "text/plain").body(words.into());
        async { response.ok() }
    });
    let far = proxy(origin.await, "").await;
    let link = Link::to(far.address).await;
    let edge = edge(link.address, "").await;
    edge.get("/", "").await;
    assert_eq!(link.last().codings()[1], "br");
    assert!(edge.get("/", "").await.body().starts_with(b"<!DOCTYPE"));
    assert!(link.last().sizes()[1] < 16);
}

#[tokio::test]
async fn an_event_stream_stays_live_and_draws_on_earlier_calls() {
    let origin = Origin::new().await;
    let far = Running::start(origin.config()).await;
    let edge = edge(far.address, "").await;
    let event = [b"data: ", &list(1, 0)[..], b"\n\n"].concat();
    for _ in 0..2 {
        let mut client = edge.connect("GET /events HTTP/1.0").await;
        let (mut wire, _) = origin.accept().await;
        wire.send(head(
            "HTTP/1.1 200 OK\ncontent-type: text/event-stream\ntransfer-encoding: chunked\nconnection: close",
        ))
        .await;
        client.read_head().await;
        for _ in 0..3 {
            wire.send(chunk(&event)).await;
            client.expect(&event).await;
        }
        wire.send(chunk(b"")).await;
        assert!(client.read_to_end().await.unwrap().is_empty());
    }
    // Six events, of which only the first was new.
    let carried = metric(&edge, "argot_link_carried_bytes_total{route=\"default\",kind=\"response\"}").await;
    assert!(carried < event.len() as u64 * 2 / 3, "{carried}");
}

#[tokio::test]
async fn a_header_that_is_lost_on_the_link_breaks_nothing() {
    for lost in ["argot-history", "argot-call", "argot-kept"] {
        let chain = Chain::start(PRIVATE, PRIVATE).await;
        // The probe has no such field, so the first is a GET, whose answer is never heard.
        for version in 0..3 {
            chain.call(chain.get(1, version).header("x-lose", lost)).await;
        }
        if lost != "argot-kept" {
            chain.call(chain.post(1, 3).header("x-lose", lost)).await;
            assert!(*chain.api.take().pop().unwrap().body() == list(101, 3), "{lost}");
        }
    }
}

#[tokio::test]
async fn a_far_side_that_takes_no_part_is_seldom_sent_the_headers() {
    let chain = Chain::start("", "history = 'off'").await;
    let mut calls = 0;
    for _ in 0..40 {
        calls +=
            usize::from(chain.call(chain.get(1, 0)).await.1.request.headers().contains_key("argot-call"));
    }
    assert_eq!(calls, 7);
}

#[tokio::test]
async fn a_route_that_takes_no_coded_requests_does_not_stop_its_neighbours() {
    let api = Api::start().await;
    let other =
        format!("[[route]]\nname = 'other'\npath = '/2'\norigin.addresses = ['http://{}']", api.address);
    let chain = Chain::start(PRIVATE, "").await;
    let far = proxy(api.address, &format!("{PRIVATE}{other}")).await;
    chain.link.lead_to(far.address);
    let mut refusals = 0;
    for version in 0..12 {
        chain.post(2, version).send().await.unwrap().bytes().await.unwrap();
        refusals += chain.link.take().iter().filter(|it| it.response.status() == 415).count();
        assert_eq!(chain.call(chain.post(1, version)).await.1.codings()[0], "argot2", "{version}");
    }
    assert_eq!(refusals, 1);
}

#[tokio::test]
async fn the_probe_takes_nothing_of_a_clients_rate() {
    let chain = Chain::start(PRIVATE, &format!("{PRIVATE}rate = {{ requests = 2, per = '1h' }}")).await;
    for version in 0..2 {
        assert_eq!(chain.call(chain.post(1, version)).await.1.codings()[0], "argot2");
    }
}

#[tokio::test]
async fn a_binary_download_keeps_its_length_ranges_and_checksum() {
    let chain = Chain::start("", "").await;
    for (name, value) in
        [("accept-ranges", "bytes"), ("content-md5", "AA=="), ("content-disposition", "attachment")]
    {
        let asked = chain.get(1, 0).header("answer-content-type", "application/x-thing");
        let (headers, _) = chain.call(asked.header(format!("answer-{name}"), value)).await;
        assert_eq!(
            (text(&headers, name), text(&headers, "content-length")),
            (value, &*list(1, 0).len().to_string())
        );
    }
}
