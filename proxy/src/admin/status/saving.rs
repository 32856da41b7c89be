//! What was sent, against what brotli would have sent.

use argot_config::History;

use super::{
    remedies,
    words::{count, percent, size},
};
use crate::{admin::snapshot::Snapshot, observe::Traffic};

/// Every response, and the dictionaries and worker scripts that were sent. All but the last are in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Saving {
    pub(super) brotli: u64,
    pub(super) sent: u64,
    pub(super) downloads: u64,
    pub(super) plain: u64,
    pub(super) responses: u64,
}

impl Saving {
    pub(super) fn new(responses: Traffic, downloads: Traffic) -> Self {
        Self {
            brotli: responses.brotli,
            sent: responses.sent,
            downloads: downloads.sent,
            plain: responses.plain,
            responses: responses.count,
        }
    }

    pub(super) fn of(snapshot: &Snapshot) -> Self {
        let areas = snapshot.configured().flat_map(|route| &route.areas);
        let responses = areas.clone().flat_map(|area| area.codings).map(|(_, traffic)| traffic);
        let downloads = areas.clone().flat_map(|area| area.downloads).map(|(_, traffic)| traffic);
        let (this, worker) =
            (Self::new(responses.sum(), downloads.sum()), areas.map(|area| area.worker).sum());
        Self { sent: this.sent.saturating_sub(worker), downloads: this.downloads + worker, ..this }
    }

    /// What has been added since `earlier`. A route that a reload has removed takes its counts with it.
    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            brotli: self.brotli.saturating_sub(earlier.brotli),
            sent: self.sent.saturating_sub(earlier.sent),
            downloads: self.downloads.saturating_sub(earlier.downloads),
            plain: self.plain.saturating_sub(earlier.plain),
            responses: self.responses.saturating_sub(earlier.responses),
        }
    }

    pub(super) fn spent(self) -> u64 {
        self.sent + self.downloads
    }

    /// It is negative while dictionaries have cost more than they have saved.
    pub(super) fn net(self) -> f64 {
        self.brotli as f64 - self.spent() as f64
    }

    /// The class that colours it.
    pub(super) fn tone(self) -> &'static str {
        match self.net() {
            0.0 => "faint",
            ..0.0 if self.sent < self.brotli => "owing",
            ..0.0 => "bad",
            _ => "good",
        }
    }

    pub(super) fn summary(self) -> String {
        let difference = percent(self.brotli.abs_diff(self.spent()), self.brotli);
        let verdict = match self.net() {
            _ if self.brotli == 0 => "Nothing has been sent yet. Send some traffic through the proxy.".into(),
            0.0 => "The same as brotli would have sent.".into(),
            ..0.0 if self.sent < self.brotli => format!(
                "<b>{difference} more bytes</b> than brotli, because dictionary downloads have not paid off yet. \
                 At this rate, they will after another {} responses.",
                count((-self.net() * self.responses as f64 / (self.brotli - self.sent) as f64).ceil() as u64),
            ),
            ..0.0 => format!(
                "<b>{difference} more bytes</b> than brotli would have sent. The reasons below may explain why."
            ),
            _ => format!(
                "<b>{difference} fewer bytes</b> than brotli would have sent, including dictionary downloads."
            ),
        };
        let bytes = |bytes: u64| size(bytes as f64);
        format!(
            r#"<p class="headline {tone}">{net}</p><p>{verdict}</p>
<dl class="ledger"><div><dt><i class="key"></i>Uncompressed<dd>{plain}</div>
<div><dt><i class="key brotli"></i>With brotli, estimated<dd>{brotli}</div>
<div><dt><i class="key sent"></i>Responses sent<dd>{sent}</div>
<div><dt><i class="key downloads"></i>Dictionaries and worker<dd>{downloads}</div></dl>"#,
            tone = self.tone(),
            net = size(self.net()),
            plain = bytes(self.plain),
            brotli = bytes(self.brotli),
            sent = bytes(self.sent),
            downloads = bytes(self.downloads),
        )
    }
}

/// The settings that are off and would save more than 1%, in HTML.
pub(super) fn advice(snapshot: &Snapshot, saving: Saving) -> String {
    let source = snapshot.shared.config.source;
    let settings = [
        (
            lost_to_no_transform(snapshot),
            "Compressing responses marked <code>no-transform</code>",
            remedies::ignore_no_transform(source),
        ),
        (
            lost_to_public_history(snapshot),
            "Using each client’s personalised pages as its dictionaries",
            format!("To turn that on, {}.", remedies::private_history(source)),
        ),
    ];
    let worthwhile = settings.into_iter().filter(|&(bytes, ..)| bytes > saving.spent() / 100);
    let lines = worthwhile.map(|(bytes, change, remedy)| {
        let (share, bytes) = (percent(bytes, saving.spent()), size(bytes as f64));
        format!("<p class=\"note\">{change} would have saved about <b>{bytes}</b>, or {share} of what was sent. {remedy}</p>")
    });
    lines.collect()
}

/// Counts outlast a reload, so routes that have since turned the setting on are left out.
pub(super) fn lost_to_no_transform(snapshot: &Snapshot) -> u64 {
    let routes = snapshot.configured().filter(|route| route.is(|route| !route.ignore_no_transform));
    routes.map(|route| route.total(|area| area.lost_to_no_transform)).sum()
}

fn lost_to_public_history(snapshot: &Snapshot) -> u64 {
    let routes =
        snapshot.configured().filter(|route| route.is(|route| route.history != Some(History::Private)));
    routes.map(|route| route.total(|area| area.lost_to_public_history)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn downloads_count_against_the_saving() {
        let summary =
            |downloads| Saving { brotli: 1000, sent: 250, downloads, plain: 5000, responses: 10 }.summary();
        assert!(summary(250).contains("good\">500\u{a0}B</p><p><b>50% fewer"), "{}", summary(250));
        assert!(summary(950).contains("owing\">−200\u{a0}B</p><p><b>20% more"), "{}", summary(950));
        assert!(
            summary(950).contains("not paid off yet. At this rate, they will after another 3 responses"),
            "{}",
            summary(950)
        );
    }
}
