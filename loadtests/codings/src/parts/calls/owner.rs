//! Both sides of one owner's history in `argot2`, with no network between them.

use std::sync::mpsc;

use anyhow::{Context, Result, bail, ensure};
use argot_dictionaries::{
    Decoder, Level,
    history::{Addition, Far, FarCall, Instance, KeptField, Near, NearCall, Sources, WhenWhole},
    internal::FrameEncoder,
};

use super::{cost::Cost, traffic::Call};

pub(super) struct Owner {
    near: Near,
    far: Far,
}

impl Owner {
    pub(super) fn new() -> Self {
        Self { near: Near::default(), far: Far::new(Instance::new(0)) }
    }

    /// The memory that the far side accounts for this history.
    pub(super) fn memory(&self) -> usize {
        self.far.memory()
    }

    /// Sends the calls, and verifies each body. The times include maintaining the histories.
    pub(super) fn carry(&self, calls: &[Call]) -> Result<Cost> {
        calls.iter().map(|call| self.call(call)).sum()
    }

    fn call(&self, call: &Call) -> Result<Cost> {
        let mut cost = Cost::default();
        let (near, far) = self.request(&call.request, &mut cost)?;
        respond(near, far, &call.response, &mut cost)?;
        Ok(cost)
    }

    fn request(&self, content: &[u8], cost: &mut Cost) -> Result<(NearCall, FarCall)> {
        let (near, mut far, frame) = cost.encoding.time(|| {
            let mut near = self.near.begin();
            let frame = if content.is_empty() { None } else { near.encode_request(content) };
            let far = self.far.begin(near.field());
            Ok((near, far, frame))
        })?;
        cost.bytes += frame.as_ref().map_or(content.len(), Vec::len);
        if let Some(frame) = frame {
            let (decoded, addition) = cost.decoding.time(|| decode(&frame, &far.request_sources()))?;
            ensure!(decoded == content, "a request decodes to other content");
            far.add_request(addition);
        }
        Ok((near, far))
    }
}

fn respond(near: NearCall, far: FarCall, content: &[u8], cost: &mut Cost) -> Result<()> {
    let (kept, frame) = cost.encoding.time(|| {
        let ((kept, sources, joining), mut frame) = (far.answer(true, || {}), Vec::new());
        let addition =
            FrameEncoder::with_history(None, Level::Live, &sources).finish_for_history(content, &mut frame);
        let (joining, addition) = joining.zip(addition).context("the far side does not keep a response")?;
        joining.call(addition);
        Ok((kept, frame))
    })?;
    let KeptField::By(instance, keeps) = kept else { bail!("a request is refused") };
    let decoded = cost.decoding.time(|| {
        let (sources, joining) = near.answered(instance, keeps, || {});
        let (decoded, addition) = decode(&frame, &sources)?;
        joining.context("the near side does not keep a response")?.call(addition);
        Ok(decoded)
    })?;
    ensure!(decoded == content, "a response decodes to other content");
    cost.bytes += frame.len();
    Ok(())
}

fn decode(mut frame: &[u8], sources: &Sources) -> Result<(Vec<u8>, Addition)> {
    let (sender, addition) = mpsc::sync_channel(1);
    let when_whole = WhenWhole::new(move |body| _ = sender.send(body));
    let (mut decoder, mut content) =
        (Decoder::with_history(&[], sources, Some(when_whole), u64::MAX), Vec::new());
    while decoder.advance(&mut frame, &mut content)? {}
    decoder.finish()?;
    Ok((content, addition.try_recv()?))
}
