//! One request and its response.

use std::{error::Error, rc::Rc};

use bytes::Bytes;
use h3::{
    error::Code,
    server::{RequestResolver, RequestStream},
};
use http::{Request, Response};
use http_body_util::BodyExt;
use tokio::{
    sync::mpsc,
    time::{Instant, timeout},
};

use super::{
    transport::{Ending, Sender, Transport},
    upload::Received,
};
use crate::{
    http::{Body, Interim, fields},
    listen::{
        malformed::{has_connection_field, is_malformed},
        multiplexed::{self, MAX_INTERIM},
        session::Session,
    },
    memory::Place,
    observe::Recorded,
};

/// Dropping it resets the stream, unless the client has all of it. quinn would end it as if it were whole.
struct Reply(RequestStream<Sender, Bytes>);

/// Completes once the client has the whole response, so the connection may then be closed.
pub(super) async fn answer<F: Future<Output = Response<Recorded>>>(
    resolver: RequestResolver<Transport, Bytes>,
    mut ending: Ending,
    place: Place,
    session: Rc<Session<impl Fn(Request<Body>, Instant) -> F>>,
) -> Result<(), Box<dyn Error>> {
    let (mut request, stream) = timeout(session.timeouts.client, resolver.resolve_request()).await??;
    let _in_flight = session.activity.begin(request.headers());
    let (sender, receiver) = stream.split();
    let mut reply = Reply(sender);
    let is_sound = !is_malformed(&request) && !has_connection_field(request.headers());
    let Some(received) = is_sound.then(|| Received::new(request.headers(), receiver)).flatten() else {
        reply.0.stop_stream(Code::H3_MESSAGE_ERROR);
        return Err("the request is malformed".into());
    };

    let (queue, mut interim_heads) = mpsc::channel(MAX_INTERIM.into());
    let interim =
        Interim::new(move |status, headers| drop(queue.try_send(multiplexed::interim_head(status, headers))));
    let exchange = async {
        let received = timeout(session.timeouts.client, received.unless_empty(request.method())).await??;
        let body = received.map_or(Body::Empty, |it| multiplexed::upload(request.headers(), it, &interim));
        request.extensions_mut().insert(interim);
        let mut handling = Box::pin((session.handler)(request.map(|()| body), Instant::now()));
        let response = loop {
            tokio::select! {
                biased;
                Some(head) = interim_heads.recv() => reply.0.send_response(head).await?,
                response = &mut handling => break response,
            }
        };
        drop((handling, place));
        reply.send(response).await
    };
    tokio::select! {
        biased;
        sent = exchange => sent?,
        _ = &mut ending => return Err("the client has cancelled it".into()),
    }
    Ok(ending.await.map(drop)?)
}

impl Reply {
    async fn send(&mut self, response: Response<Recorded>) -> Result<(), Box<dyn Error>> {
        let (head, mut body) = multiplexed::split(response);
        self.0.send_response(head).await?;
        while let Some(frame) = body.frame().await {
            match frame?.into_data() {
                Ok(data) if data.is_empty() => {}
                Ok(data) => self.0.send_data(data).await?,
                Err(trailers) => {
                    let mut trailers = trailers.into_trailers().unwrap_or_default();
                    fields::remove_where(&mut trailers, fields::frames_message);
                    self.0.send_trailers(trailers).await?;
                }
            }
        }
        Ok(self.0.finish().await?)
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        self.0.stop_stream(Code::H3_INTERNAL_ERROR);
    }
}
