//! What a coded request, or a flood of owners, can make a far proxy hold.

use argot_dictionaries::{Level, Method};

use super::*;

/// The status for a frame that is sent as the first call of the owner with this `number`.
async fn send(far: &Running, number: u32, frame: Vec<u8>) -> u16 {
    let fields = [
        ("accept-encoding", "argot2".into()),
        ("content-encoding", "argot2".into()),
        ("argot-history", format!("{number:016}")),
        ("argot-call", "1".into()),
    ];
    let headers =
        fields.into_iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
    let request = plain_client().post(format!("http://{}/", far.address)).headers(headers).body(frame);
    let response = bounded(request.send()).await.unwrap();
    let status = response.status().as_u16();
    assert_eq!(text(response.headers(), "argot-kept") == "refused", status == 415);
    response.bytes().await.unwrap();
    status
}

fn frame_of(content: &[u8]) -> Vec<u8> {
    Method::Argot2(None).encode(Level::Live, content).unwrap()
}

#[tokio::test]
async fn a_frame_that_is_damaged_or_holds_too_much_never_reaches_the_origin() {
    let api = Api::start().await;
    let [roomy, strict, short] = ["", "max_body = '1000B'", "[limits]\nencoder_memory = '16MiB'"];
    let (sound, largest) = (frame_of(&list(1, 0)), frame_of(&vec![b'a'; 4 << 20]));
    let cases = [
        (roomy, sound.clone(), 200),
        (roomy, largest.clone(), 200),
        (roomy, frame_of(&vec![b'a'; (4 << 20) + 1]), 415),
        (roomy, sound[..sound.len() - 1].into(), 415),
        (roomy, [&sound[..], b"more"].concat(), 415),
        (roomy, list(1, 0), 415),
        (roomy, Vec::new(), 415),
        (strict, frame_of(&[b'a'; 1000]), 200),
        (strict, frame_of(&[b'a'; 1001]), 415),
        (short, sound, 200),
        (short, largest, 415),
    ];
    for (number, (keys, frame, status)) in (0..).zip(cases) {
        let far = proxy(api.address, &format!("{PRIVATE}{keys}")).await;
        assert_eq!(send(&far, number, frame).await, status, "case {number}");
        assert_eq!(api.take().len(), usize::from(status == 200), "case {number}");
    }
}

#[tokio::test]
async fn a_route_that_keeps_nothing_private_refuses_every_coded_request() {
    let api = Api::start().await;
    for keys in ["", "history = 'off'", "history = 'private'\ncompress = false"] {
        assert_eq!(send(&proxy(api.address, keys).await, 0, frame_of(&list(1, 0))).await, 415);
    }
    assert!(api.take().is_empty());
}

#[tokio::test]
async fn a_flood_of_owners_stays_within_the_limit() {
    let api = Api::start().await;
    let far = proxy(api.address, &format!("{PRIVATE}[limits]\napi_history_memory = '4MiB'")).await;
    let frame = frame_of(&vec![b'a'; 1 << 20]);
    for number in 0..12 {
        assert_eq!(send(&far, number, frame.clone()).await, 200);
        assert!(metric(&far, "argot_api_history_used_bytes").await <= 4 << 20);
    }
    assert_eq!(metric(&far, "argot_api_history_owners").await, 3);
}

#[tokio::test]
async fn a_request_that_the_far_proxy_has_no_room_for_still_arrives() {
    let chain = Chain::start(PRIVATE, &format!("{PRIVATE}[limits]\nencoder_memory = '4MiB'")).await;
    for version in 0..12 {
        assert!(chain.post(1, version).send().await.unwrap().bytes().await.unwrap() == list(1, version));
    }
    assert_eq!(chain.api.take().len(), 12);
    let refusals = chain.link.take().iter().filter(|it| it.response.status() == 415).count();
    assert!((1..=3).contains(&refusals), "{refusals}");
}
