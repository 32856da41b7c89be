//! What was sent, against what gzip would have sent.

use super::words::{count, percent, size};
use crate::{admin::snapshot::Snapshot, observe::Traffic};

/// The responses that the proxy coded, and the dictionaries that it sent. All but the last are in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Saving {
    pub(super) gzip: u64,
    pub(super) sent: u64,
    pub(super) downloads: u64,
    pub(super) plain: u64,
    pub(super) responses: u64,
}

impl Saving {
    pub(super) fn new(responses: Traffic, downloads: Traffic) -> Self {
        Self {
            gzip: responses.gzip,
            sent: responses.sent,
            downloads: downloads.sent,
            plain: responses.plain,
            responses: responses.count,
        }
    }

    pub(super) fn of(snapshot: &Snapshot) -> Self {
        let areas = snapshot.configured().flat_map(|route| &route.areas);
        let coded = areas.clone().flat_map(|area| area.codings).filter(|(coding, _)| coding.is_some());
        let downloads = areas.flat_map(|area| area.downloads);
        Self::new(coded.map(|(_, traffic)| traffic).sum(), downloads.map(|(_, traffic)| traffic).sum())
    }

    /// What has been added since `earlier`. A route that a reload has removed takes its counts with it.
    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            gzip: self.gzip.saturating_sub(earlier.gzip),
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
        self.gzip as f64 - self.spent() as f64
    }

    /// The class that colours it.
    pub(super) fn tone(self) -> &'static str {
        match self.net() {
            0.0 => "faint",
            ..0.0 if self.sent < self.gzip => "owing",
            ..0.0 => "bad",
            _ => "good",
        }
    }

    pub(super) fn summary(self) -> String {
        let difference = percent(self.gzip.abs_diff(self.spent()), self.gzip);
        let verdict = match self.net() {
            _ if self.gzip == 0 => {
                "No response has been coded yet. Send some traffic through the proxy.".into()
            }
            0.0 => "As much was sent as gzip would have.".into(),
            ..0.0 if self.sent < self.gzip => format!(
                "<b>{difference} more</b> than gzip so far. At this rate, another {} responses will pay for the dictionaries.",
                count((-self.net() * self.responses as f64 / (self.gzip - self.sent) as f64).ceil() as u64),
            ),
            ..0.0 => format!("<b>{difference} more</b> than gzip so far. The reasons below may tell why."),
            _ => format!(
                "<b>{difference} fewer bytes</b> than gzip would have sent, net of dictionary downloads."
            ),
        };
        let bytes = |bytes: u64| size(bytes as f64);
        format!(
            r#"<h2>Saved against gzip</h2><p class="headline {tone}">{net}</p><p>{verdict}</p>
<dl class="ledger"><div><dt><i class="key"></i>Before coding<dd>{plain}</div>
<div><dt><i class="key gzip"></i>With gzip, estimated<dd>{gzip}</div>
<div><dt><i class="key sent"></i>Responses sent<dd>{sent}</div>
<div><dt><i class="key downloads"></i>Dictionaries sent<dd>{downloads}</div></dl>"#,
            tone = self.tone(),
            net = size(self.net()),
            plain = bytes(self.plain),
            gzip = bytes(self.gzip),
            sent = bytes(self.sent),
            downloads = bytes(self.downloads),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn downloads_count_against_the_saving() {
        let summary =
            |downloads| Saving { gzip: 1000, sent: 250, downloads, plain: 5000, responses: 10 }.summary();
        assert!(summary(250).contains("good\">500\u{a0}B</p><p><b>50% fewer"), "{}", summary(250));
        assert!(summary(950).contains("owing\">−200\u{a0}B</p><p><b>20% more"), "{}", summary(950));
        assert!(summary(950).contains("another 3 responses"), "{}", summary(950));
    }
}
