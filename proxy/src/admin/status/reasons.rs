//! The commonest reasons for not using a dictionary, each with its remedy.

use std::cmp::Reverse;

use strum::VariantArray;

use super::{
    remedies::{self, set},
    words::{count, percent},
};
use crate::{admin::snapshot::Snapshot, observe::Reason};

const MAX_REASONS: usize = 5;

pub(super) fn list(snapshot: &Snapshot) -> String {
    let times =
        |reason| snapshot.configured().map(|route| route.counts.reasons[reason as usize].get()).sum::<u64>();
    let mut reasons: Vec<_> = Reason::VARIANTS.iter().map(|&reason| (reason, times(reason))).collect();
    reasons.retain(|&(_, times)| times > 0);
    if reasons.is_empty() {
        return "<p class=\"empty\">No response has been sent without a dictionary so far.</p>".into();
    }
    reasons.sort_by_key(|&(_, times)| Reverse(times));
    let total: u64 = reasons.iter().map(|&(_, times)| times).sum();
    let items = reasons.iter().take(MAX_REASONS).map(|&(reason, times)| {
        let (cause, remedy) = explain(reason, snapshot);
        format!(
            "<li><div><b>{share}</b> <span class=\"faint\">{times}</span>\
             <svg aria-hidden=\"true\"><rect class=\"track\" width=\"100%\"/><rect width=\"{width:.1}%\"/></svg></div>\
             <div><b>{cause}</b> <code>{name}</code><p>{remedy}</p></div>\n",
            share = percent(times, total),
            width = 100.0 * times as f64 / total as f64,
            times = count(times),
            name = reason.name(),
        )
    });
    format!("<ol class=\"reasons\">{}</ol>", items.collect::<String>())
}

/// The cause and the remedy, in HTML.
fn explain(reason: Reason, snapshot: &Snapshot) -> (&'static str, String) {
    let source = snapshot.shared.config.source;
    let mut affected = snapshot.configured().filter(|route| route.counts.reasons[reason as usize].get() > 0);
    let fixed = |cause, remedy: &str| (cause, remedy.to_owned());
    match reason {
        Reason::Disabled => fixed(
            "Compression is off for the route",
            "Remove <code>compress = false</code>, unless its pages contain both secrets and text from the request.",
        ),
        Reason::NoBody => {
            fixed("There was no body", "Nothing to do. These are 304s, answers to HEAD and the like.")
        }
        Reason::Partial => fixed(
            "The client asked for a range",
            "Nothing to do. A range refers to the origin’s bytes, so it is sent unchanged.",
        ),
        Reason::NoTransform => (
            "The request or the response had Cache-Control: no-transform",
            if affected.all(|route| route.is(|route| route.ignore_no_transform)) {
                "Nothing to do. The proxy is already set to ignore it in responses.".into()
            } else {
                remedies::ignore_no_transform(source)
            },
        ),
        Reason::Signed => fixed(
            "The request or the response was signed",
            "Nothing to do. Compression would break the signature.",
        ),
        Reason::AlreadyCoded => fixed(
            "The origin sent a Content-Encoding that Argot cannot decode",
            "Turn off compression at the origin, or make it respect <code>Accept-Encoding</code>.",
        ),
        Reason::ContentType => fixed(
            "The content type is not compressible",
            "This is normal for images, video and archives. For text, check that the origin sends a \
             <code>Content-Type</code>.",
        ),
        Reason::TooSmall => {
            fixed("The body was too small", "Nothing to do. Compression would make it larger.")
        }
        Reason::NoDictionary => {
            ("The route had no trained dictionary", remedies::no_dictionaries(snapshot, affected))
        }
        Reason::NotAccepted => fixed(
            "The client did not ask for a dictionary coding",
            "Chrome and Edge ask for one once they have a dictionary. Other browsers need the service worker, and \
             programs need a client library.",
        ),
        Reason::NotHeld => fixed(
            "The client had no dictionary yet",
            "This is normal on a first page, and for scripts and style sheets. If it stays high, check that any CDN \
             in front forwards <code>Available-Dictionary</code> and <code>Argot-Dictionaries</code>.",
        ),
        Reason::MalformedOffer => fixed(
            "The client’s list of dictionaries was malformed",
            "Check whether a proxy in front repeats or rewrites <code>Available-Dictionary</code> or \
             <code>Argot-Dictionaries</code>.",
        ),
        Reason::UnknownDictionary => fixed(
            "The client’s dictionary is not in the store",
            "This is normal for a while after a dictionary is revoked. If it continues, give all of the site’s \
             proxies the same store.",
        ),
        Reason::LostBase => (
            "The client’s previous page was no longer in memory",
            format!(
                "This is normal after a restart, or when a client returns after an hour. If it stays high, turn on \
                 sticky sessions in any load balancer, or {} to a larger size.",
                set(source, None, "limits.history_memory")
            ),
        ),
        Reason::NoGain => fixed(
            "The client’s previous page did not help",
            "Nothing to do. The cache had a smaller copy that needs no dictionary.",
        ),
        Reason::AmbiguousPrefix => fixed(
            "Two of the client’s dictionaries have the same hash prefix",
            "Nothing to do. This is rare, and stops when either dictionary is replaced.",
        ),
        Reason::OtherArea => fixed(
            "The client only had the dictionary of another area",
            "It is offered the right one. If this stays high, train on more of the site’s pages.",
        ),
        Reason::Insecure => (
            "The request did not use HTTPS",
            format!(
                "If a load balancer or CDN in front terminates TLS, {}. Otherwise, serve HTTPS with <code>{}</code>.",
                set(source, Some("--behind-tls"), "listener.behind_tls = true"),
                source.pick("--domain", "listener.acme = true"),
            ),
        ),
        Reason::CrossOrigin => fixed(
            "The request was cross-origin, without CORS",
            "For public files, send <code>Access-Control-Allow-Origin</code> and load them with the \
             <code>crossorigin</code> attribute.",
        ),
        Reason::Busy => (
            "The proxy was overloaded",
            format!(
                "Let more responses be cached, or add proxies. If there are idle CPUs, raise <code>{}</code>.",
                source.pick("--threads", "threads")
            ),
        ),
        Reason::EncoderMemory => (
            "There was not enough memory to compress it",
            format!(
                "To allow more, {} to a larger size, and <code>limits.memory</code> if the process is near that limit.",
                set(source, None, "limits.encoder_memory")
            ),
        ),
        Reason::EncoderFailed => {
            fixed("The encoder failed", "This is a bug in Argot. Please report it, and include the log.")
        }
    }
}
