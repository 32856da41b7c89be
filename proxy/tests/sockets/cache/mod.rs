//! The cache. A response is made stale by its `Age`, so that no test waits for a clock.

mod filling;
mod pace;
mod purging;
mod reuse;
mod variants;

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use argot_config::Config;
use bytes::Bytes;
use http::Response;

use crate::harness::*;

const FRESH: &str = "cache-control: max-age=600";

/// A proxy whose origin gives the response that `answer` makes of a request's head and its number, from 1.
async fn site(
    configure: impl FnOnce(&mut Config),
    answer: impl Fn(&str, usize) -> Vec<u8> + Clone + Send + 'static,
) -> Running {
    let origin = Origin::new().await;
    let mut config = origin.config();
    configure(&mut config);
    let count = Arc::new(AtomicUsize::new(0));
    origin.serve(move |request| answer(request, count.fetch_add(1, SeqCst) + 1));
    Running::start(config).await
}

/// A response whose body is the number of its request.
fn numbered(fields: &str, number: usize) -> Vec<u8> {
    ok(fields, number.to_string().as_bytes())
}

fn outcome(response: &Response<Bytes>) -> &str {
    field(response, "cache-status").unwrap().strip_prefix("argot; ").unwrap()
}

/// Asks until `is_done` holds, for what happens in the background.
async fn eventually(
    proxy: &Running,
    fields: &str,
    is_done: impl Fn(&Response<Bytes>) -> bool,
) -> Response<Bytes> {
    bounded(async {
        loop {
            let response = proxy.get("/", fields).await;
            if is_done(&response) {
                return response;
            }
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    })
    .await
}
