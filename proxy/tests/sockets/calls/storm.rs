//! Parallel calls through an edge and a balancer that delays, loses and repeats them, to two far proxies that evict and
//! restart.

use std::{collections::HashMap, time::Duration};

use futures_util::{StreamExt, stream};
use tokio::time::{sleep, timeout};

use super::*;

const CALLS: u64 = 600;
/// Room for four of the six owners.
const CRAMPED: &str = "history = 'private'\n[limits]\napi_history_memory = '1MiB'";

#[tokio::test]
async fn every_body_is_right_and_each_post_reaches_the_origin_once() {
    let api = Api::start().await;
    let mut proxies = vec![proxy(api.address, PRIVATE).await, proxy(api.address, CRAMPED).await];
    let fars = Arc::new(Mutex::new([proxies[0].address, proxies[1].address]));
    let codings = Arc::<Mutex<HashMap<String, usize>>>::default();
    let state = (Arc::clone(&fars), Arc::clone(&codings), plain_client());
    let balancer = serve(move |request: Request<Bytes>| {
        let (fars, codings, client) = state.clone();
        async move {
            let mut random = fastrand::Rng::with_seed(text(request.headers(), "x-call").parse().unwrap_or(0));
            // Each owner mostly stays with one.
            let side = text(request.headers(), "authorization").len() + usize::from(random.u8(..) < 25);
            let [far, other] = [side, side + 1].map(|side| fars.lock().unwrap()[side % 2]);
            sleep(Duration::from_millis(random.u64(..5))).await;
            if request.method() == "GET" && random.u8(..) < 25 {
                forward(&client, if random.bool() { far } else { other }, &request).await;
            }
            let response = forward(&client, far, &request).await?;
            sleep(Duration::from_millis(random.u64(..5))).await;
            let seen = format!(
                "{} {} {}",
                text(request.headers(), "content-encoding"),
                response.status().as_u16(),
                text(response.headers(), "content-encoding")
            );
            *codings.lock().unwrap().entry(seen).or_default() += 1;
            (random.u8(..) >= 12).then_some(response)
        }
    });
    let (balancer, client) = (balancer.await, plain_client());

    let mut answered = Vec::new();
    let mut near = edge(balancer, PRIVATE).await;
    for round in 0..4 {
        let address = near.address;
        let call = async |number: u64| {
            let mut random = fastrand::Rng::with_seed(!number);
            let (owner, version, is_post) = (random.u64(1..=6), number / 20, random.bool());
            let url = format!("http://{address}/{owner}/{version}");
            let request =
                if is_post { client.post(url).body(list(owner + 100, version)) } else { client.get(url) };
            let request = request.header("x-call", number).bearer_auth("x".repeat(owner as usize));
            let patience = if random.u8(..) < 20 {
                Duration::from_millis(random.u64(..8))
            } else {
                Duration::from_secs(60)
            };
            let response = timeout(patience, request.send()).await.ok()?.unwrap();
            // The balancer has cut the connection.
            if response.status() == 502 {
                return None;
            }
            assert!(response.bytes().await.unwrap() == list(owner, version), "call {number}");
            Some(number)
        };
        let numbers = stream::iter(round * CALLS / 4..(round + 1) * CALLS / 4);
        answered
            .extend(numbers.map(call).buffer_unordered(12).collect::<Vec<_>>().await.into_iter().flatten());
        match round {
            0 => {
                proxies.push(proxy(api.address, PRIVATE).await);
                fars.lock().unwrap()[0] = proxies[2].address;
            }
            1 => near = edge(balancer, CRAMPED).await,
            _ => near = edge(balancer, PRIVATE).await,
        }
    }

    let mut posts = HashMap::new();
    for request in api.take().into_iter().filter(|request| request.method() == "POST") {
        let numbers: Vec<u64> =
            request.uri().path().split('/').filter_map(|part| part.parse().ok()).collect();
        assert!(*request.body() == list(numbers[0] + 100, numbers[1]));
        *posts.entry(text(request.headers(), "x-call").to_owned()).or_insert(0) += 1;
    }
    assert!(posts.values().all(|&times| times == 1));
    assert!(answered.len() as u64 > CALLS * 3 / 4 && posts.len() as u64 > CALLS / 3);
    let codings = codings.lock().unwrap();
    assert!(codings["argot2 200 argot2"] > 100 && codings["argot2 415 "] > 0, "{codings:?}");
}
