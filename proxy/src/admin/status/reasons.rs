//! The commonest reasons for not using a dictionary, each with its remedy.

use std::cmp::Reverse;

use strum::VariantArray;

use super::words::{count, percent};
use crate::{admin::snapshot::Snapshot, observe::Reason};

const MAX_REASONS: usize = 5;

pub(super) fn list(snapshot: &Snapshot) -> String {
    let times =
        |reason| snapshot.configured().map(|route| route.counts.reasons[reason as usize].get()).sum::<u64>();
    let mut reasons: Vec<_> = Reason::VARIANTS.iter().map(|&reason| (reason, times(reason))).collect();
    reasons.retain(|&(_, times)| times > 0);
    if reasons.is_empty() {
        return "<p class=\"empty\">No response has gone without one so far.</p>".into();
    }
    reasons.sort_by_key(|&(_, times)| Reverse(times));
    let total: u64 = reasons.iter().map(|&(_, times)| times).sum();
    let items = reasons.iter().take(MAX_REASONS).map(|&(reason, times)| {
        let (cause, remedy) = explain(reason);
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
fn explain(reason: Reason) -> (&'static str, &'static str) {
    match reason {
        Reason::Disabled => (
            "The route does not compress",
            "Remove <code>compress = false</code>, unless its pages mix secrets with reflected input.",
        ),
        Reason::NoBody => {
            ("There was no body", "Nothing to do: these are answers to HEAD, 304s and the like.")
        }
        Reason::Partial => {
            ("The client asked for a range", "Nothing to do: a range counts the origin’s own bytes.")
        }
        Reason::NoTransform => (
            "The request or the response said no-transform",
            "If the origin says so without need, set <code>ignore_no_transform = true</code> on the route.",
        ),
        Reason::Signed => {
            ("The request or the response was signed", "Nothing to do: a coding would break the signature.")
        }
        Reason::AlreadyCoded => (
            "The origin used a coding that Argot cannot undo",
            "Turn compression off at the origin, or have it obey <code>Accept-Encoding</code>.",
        ),
        Reason::ContentType => (
            "The content does not shrink",
            "Nothing to do for images, video and archives. For text, have the origin send its <code>Content-Type</code>.",
        ),
        Reason::TooSmall => {
            ("The body was too small", "Nothing to do: a coding’s own header would outweigh the saving.")
        }
        Reason::NoDictionary => (
            "The route has no dictionary",
            "Serve with <code>--learn</code>, or run <code>argot train</code> with this proxy’s store and route.",
        ),
        Reason::NotAccepted => (
            "The client did not ask for a dictionary coding",
            "Chrome and Edge do once they hold a dictionary. Other browsers need the service worker, and programs a \
             client library.",
        ),
        Reason::NotHeld => (
            "The client held no dictionary yet",
            "This is normal on a first page, and for scripts and styles. If it stays high, check that a CDN in front \
             passes the dictionary headers.",
        ),
        Reason::MalformedOffer => (
            "The client’s list of dictionaries was malformed",
            "Look for something in front that repeats or rewrites <code>Available-Dictionary</code> or \
             <code>Argot-Dictionaries</code>.",
        ),
        Reason::UnknownDictionary => (
            "The client’s dictionary is not in the store",
            "This passes after a revocation. If it lasts, give every proxy of the site the same store.",
        ),
        Reason::LostBase => (
            "The client’s last page was no longer here",
            "This is normal after a restart or an hour’s pause. If it stays high, raise \
             <code>limits.history_memory</code>, or have the load balancer keep each client on one proxy.",
        ),
        Reason::NoGain => (
            "The client’s last page was of no help",
            "Nothing to do: the cache had a smaller copy in an ordinary coding.",
        ),
        Reason::AmbiguousPrefix => (
            "Two of the client’s dictionaries have hashes that begin alike",
            "This is a rare accident, which ends when either is replaced.",
        ),
        Reason::OtherArea => (
            "The client held only another area’s dictionary",
            "It is offered the right one. If this stays high, train on more of the site’s pages.",
        ),
        Reason::Insecure => (
            "The connection was not known to be secure",
            "Serve HTTPS, or set <code>behind_tls</code> if TLS ends in front of the proxy.",
        ),
        Reason::CrossOrigin => (
            "Another site’s page asked, and may not read the response",
            "For public files, send <code>Access-Control-Allow-Origin</code> and load them with <code>crossorigin</code>.",
        ),
        Reason::Busy => ("Work was queueing", "Add threads or proxies, or let more responses be cached."),
        Reason::EncoderMemory => (
            "There was no memory for another encoder",
            "Raise <code>limits.memory</code>, or <code>limits.encoder_memory</code> if that is not reached.",
        ),
        Reason::EncoderFailed => {
            ("The encoder failed", "This is a bug in Argot. Please report it, with the log.")
        }
    }
}
