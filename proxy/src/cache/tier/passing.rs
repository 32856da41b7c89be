//! Answering with a body that is being spooled.

use argot_store::{BodyHead, Edition};
use futures_util::{StreamExt, stream};
use http::{Response, StatusCode};
use http_body::{Body as _, Frame};
use tokio::{sync::mpsc, task::spawn_local};

use super::{
    Turn, Visit,
    spool::{Claim, Spool},
    supplier::Part,
};
use crate::{
    cache::{
        Answer, Outcome, Source,
        pieces::{self, Piece},
        rules::{Extent, Validators},
    },
    origin::OriginBody,
};

impl Visit {
    /// Has the whole body stored as it passes. Where the origin has ignored a range, that is cut from it.
    pub(super) fn spool(
        &self,
        response: Response<OriginBody>,
        edition: Edition,
        head: BodyHead,
        outcome: Outcome,
    ) -> Turn {
        let (validators, length) = (Validators::of(&head.headers), response.body().size_hint().exact());
        let claim = Claim { edition, head, place: self.place.clone(), epoch: self.epoch };
        let spool = Spool::start(&self.tier, claim, length.is_some());
        let is_spooled = spool.is_some();
        let response = response.map(|origin| match spool {
            Some(spool) => spool.tap(origin),
            None => origin,
        });
        let extent = length
            .map(|length| (validators.extent(StatusCode::OK, length, &self.demands, &self.headers), length));
        let can_cut = |extent: &Extent| matches!(extent, Extent::Parts(parts) if parts.is_sorted_by_key(|part| part.start));
        let Some((extent, length)) = extent.filter(|(extent, _)| can_cut(extent)) else {
            return Turn::Passed(Ok(response));
        };
        let mut answer = Answer::from_origin(response, Some(outcome));
        let pieces = pieces::cut(&mut answer.head, &mut answer.content, extent, length);
        if let Source::Origin(origin) = answer.source {
            answer.source =
                Source::Origin(cut_in_passing(Part::new(origin, 0..length, true), pieces, is_spooled));
        }
        Turn::Answered(Box::new(answer))
    }
}

/// The `pieces` of a whole body, which is then read to its end if it `is_spooled`.
fn cut_in_passing(mut whole: Part, pieces: Vec<Piece>, is_spooled: bool) -> OriginBody {
    let (length, (client, mut frames)) = (pieces.iter().map(Piece::len).sum(), mpsc::channel(1));
    spawn_local(async move {
        for piece in pieces {
            let mut range = match piece {
                Piece::Range(range) => range,
                Piece::Text(text) => {
                    let _ = client.send(Ok(Frame::data(text))).await;
                    continue;
                }
            };
            while !range.is_empty() && !client.is_closed() {
                let data = whole.read(range.clone()).await;
                range.start += data.as_ref().map_or(0, |data| data.len() as u64);
                let has_failed = data.is_err();
                let _ = client.send(data.map(Frame::data)).await;
                if has_failed {
                    return;
                }
            }
        }
        drop(client);
        if is_spooled {
            whole.drain().await;
        }
    });
    OriginBody::relayed(stream::poll_fn(move |cx| frames.poll_recv(cx)).boxed_local(), Some(length))
}
