//! Schemes that authenticate a connection and not a request, as NTLM and Negotiate do (RFC 4559, section 6).
//!
//! The origin takes every later request on such a connection for the same user's, with no header to show it.

use std::{cell::RefCell, rc::Rc};

use http::{HeaderMap, HeaderValue, header};

use super::balancer::Balancer;

const SCHEMES: [&str; 4] = ["ntlm", "negotiate", "nego2", "kerberos"];

/// The origin connections that belong to one connection from a client, and close with it.
#[derive(Default)]
pub(crate) struct Ties(RefCell<Vec<Rc<Balancer>>>);

impl Ties {
    /// The client's own connections to the addresses of `shared`, if it has any or `request` calls for them.
    /// They are found by address, so that they outlast a reload and serve every route to the same origin.
    pub(super) fn connections(&self, shared: &Balancer, request: Option<&HeaderMap>) -> Option<Rc<Balancer>> {
        let mut ties = self.0.borrow_mut();
        if let Some(tied) = ties.iter().find(|tied| tied.urls().eq(shared.urls())) {
            return Some(Rc::clone(tied));
        }
        let signs_in = request?.get_all(header::AUTHORIZATION).iter().any(signs_in_connection);
        signs_in.then(|| Rc::clone(ties.push_mut(Rc::new(shared.tied()))))
    }
}

/// Only the start is compared, as origins differ over what may follow the scheme.
fn signs_in_connection(credentials: &HeaderValue) -> bool {
    let start = |length| credentials.as_bytes().get(..length).unwrap_or_default();
    SCHEMES.iter().any(|scheme| start(scheme.len()).eq_ignore_ascii_case(scheme.as_bytes()))
}
