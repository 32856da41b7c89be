//! What was sent, against what brotli would have sent.

use super::words::{count, percent, size};
use crate::{
    admin::snapshot::Snapshot,
    observe::{AreaReading, Traffic},
};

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
            0.0 => "As much was sent as brotli would have.".into(),
            ..0.0 if self.sent < self.brotli => format!(
                "<b>{difference} more</b> than brotli: so far, this costs more than it saves. At this rate, another {} responses will pay for the dictionaries.",
                count((-self.net() * self.responses as f64 / (self.brotli - self.sent) as f64).ceil() as u64),
            ),
            ..0.0 => format!(
                "<b>{difference} more</b> than brotli: so far, this costs more than it saves. The reasons below may tell why."
            ),
            _ => format!(
                "<b>{difference} fewer bytes</b> than brotli would have sent, counting every download."
            ),
        };
        let bytes = |bytes: u64| size(bytes as f64);
        format!(
            r#"<h2>Saved against brotli</h2><p class="headline {tone}">{net}</p><p>{verdict}</p>
<dl class="ledger"><div><dt><i class="key"></i>Before coding<dd>{plain}</div>
<div><dt><i class="key brotli"></i>With brotli, estimated<dd>{brotli}</div>
<div><dt><i class="key sent"></i>Responses sent<dd>{sent}</div>
<div><dt><i class="key downloads"></i>Downloads sent<dd>{downloads}</div></dl>"#,
            tone = self.tone(),
            net = size(self.net()),
            plain = bytes(self.plain),
            brotli = bytes(self.brotli),
            sent = bytes(self.sent),
            downloads = bytes(self.downloads),
        )
    }
}

/// What a change of settings would add, in HTML. One that would add under a hundredth is not worth a look.
pub(super) fn advice(snapshot: &Snapshot, saving: Saving) -> String {
    let total =
        |value: fn(&AreaReading) -> u64| snapshot.configured().map(|route| route.total(value)).sum::<u64>();
    let settings = [
        (
            total(|area| area.lost_to_no_transform),
            "<code>ignore_no_transform = true</code> (<code>--ignore-no-transform</code>)",
            "The origin says <code>no-transform</code>, so these responses go uncoded.",
        ),
        (
            total(|area| area.lost_to_public_history),
            "<code>history = \"private\"</code> (<code>--history private</code>)",
            "Pages that are made for one client are not kept as dictionaries now.",
        ),
    ];
    let worthwhile = settings.into_iter().filter(|&(bytes, ..)| bytes > saving.spent() / 100);
    let lines = worthwhile.map(|(bytes, setting, cause)| {
        let (share, bytes) = (percent(bytes, saving.spent()), size(bytes as f64));
        format!("<p class=\"note\">{setting} would have saved about <b>{bytes}</b> more, {share} of what was sent. {cause}</p>")
    });
    lines.collect()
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
            summary(950).contains("costs more than it saves. At this rate, another 3 responses"),
            "{}",
            summary(950)
        );
    }
}
