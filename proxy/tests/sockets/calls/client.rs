//! The Rust client as the near side.

use argot_client::{ArgotMiddleware, Coding, Options, Transfer};

use super::*;

fn middleware(options: Options) -> ArgotMiddleware {
    ArgotMiddleware::new(
        reqwest::ClientBuilder::redirect(argot_client::http_client(), Policy::default())
            .tls_certs_only([])
            .build()
            .unwrap(),
        options,
    )
    .unwrap()
}

#[tokio::test]
async fn it_codes_requests_and_keeps_credentials_apart() {
    let api = Api::start().await;
    let far = proxy(api.address, PRIVATE).await;
    let (link, client) = (Link::to(far.address).await, middleware(Options::default()).client());
    for version in 0..4 {
        for user in ["a", "b"] {
            let request = client.post(format!("http://{}/1/{version}", link.address)).bearer_auth(user);
            let response = request.body(list(2, version)).send().await.unwrap();
            assert!(
                !response.headers().contains_key("argot-kept")
                    && !response.headers().contains_key("cache-control")
            );
            let coding = response.extensions().get::<Transfer>().unwrap().coding();
            assert!(response.bytes().await.unwrap() == list(1, version));
            assert!(*api.take()[0].body() == list(2, version));
            assert!(link.last().sizes().iter().all(|&size| (size < 70) == (version > 0)));
            assert!(version == 0 || coding == Coding::Argot2);
        }
    }
}

#[tokio::test]
async fn it_keeps_no_history_if_it_is_told_so() {
    let api = Api::start().await;
    let far = proxy(api.address, PRIVATE).await;
    let link = Link::to(far.address).await;
    for options in
        [Options::default().codings([Coding::Argot, Coding::Brotli]), Options::default().max_history_size(0)]
    {
        let client = middleware(options).client();
        for version in 0..2 {
            let response = client.get(format!("http://{}/1/{version}", link.address)).send().await.unwrap();
            assert!(response.bytes().await.unwrap() == list(1, version));
            assert!(link.last().sizes()[1] > 1000);
        }
    }
}

#[tokio::test]
async fn a_redirect_of_a_coded_request_works_wherever_it_leads() {
    let (api, elsewhere) = (Api::start().await, Api::start().await);
    let far = proxy(api.address, PRIVATE).await;
    for (status, host, receiver, has_body) in [
        ("303", far.address, &api, false),
        ("307", far.address, &api, true),
        ("308", elsewhere.address, &elsewhere, true),
    ] {
        let client = middleware(Options::default()).client();
        for version in 0..3 {
            let request =
                client.post(format!("http://{}/1/{version}", far.address)).header("answer-status", status);
            let request = request.header("answer-location", format!("http://{host}/3/{version}?plainly"));
            assert!(
                request.body(list(2, version)).send().await.unwrap().bytes().await.unwrap()
                    == list(3, version)
            );
            let received: Vec<_> =
                receiver.take().into_iter().filter(|it| it.uri().query().is_some()).collect();
            let [received] = &received[..] else { panic!("one request is due") };
            assert!(*received.body() == if has_body { list(2, version) } else { Vec::new() }, "{status}");
        }
    }
}

#[tokio::test]
async fn a_post_is_not_repeated_for_what_its_redirect_leads_to() {
    let api = Api::start().await;
    let far = proxy(api.address, PRIVATE).await;
    let strict = serve(async |_| Response::builder().status(400).body(Bytes::new()).ok()).await;
    let request = middleware(Options::default()).client().post(format!("http://{}/1/0", far.address));
    let request =
        request.header("answer-status", "303").header("answer-location", format!("http://{strict}/"));
    assert_eq!(request.body(list(2, 0)).send().await.unwrap().status(), 400);
    assert_eq!(api.take().len(), 1);
}
