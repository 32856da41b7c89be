//! Checks on the listeners.

use std::collections::HashSet;

use super::{Finding, broken, check_socket_path};
use crate::{Acme, Config, ListenAddress, Listener};

pub(super) fn check(config: &Config) -> Result<(), Finding> {
    let listeners = config.listeners.iter().enumerate();
    let addresses =
        listeners.clone().map(|(index, it)| (format!("listener.{index}.address"), it.address.clone()));
    let admin = config.admin.as_ref().map(|admin| ("admin.address".into(), admin.address.into()));
    let mut taken = HashSet::new();
    for (key, address) in addresses.chain(admin) {
        if address.tcp().is_none_or(|tcp| tcp.port() != 0) && !taken.insert(address.clone()) {
            let other = if address.tcp().is_some() { "port" } else { "path" };
            return broken(key, format!("another listener already uses {address}; choose another {other}"));
        }
    }
    for (index, listener) in listeners {
        check_one(listener, config).map_err(|fault| fault.within(format!("listener.{index}")))?;
    }
    if config.acme != Acme::default() && !config.listeners.iter().any(|listener| listener.acme) {
        return broken(
            "acme",
            "no listener uses ACME; add `acme = true` to the listener on port 443, or remove this table",
        );
    }
    Ok(())
}

fn check_one(listener: &Listener, config: &Config) -> Result<(), Finding> {
    if let ListenAddress::Unix(path) = &listener.address {
        check_socket_path("address", path)?;
    }
    if listener.acme && config.acme_names().is_empty() {
        return broken(
            "acme",
            "there is no domain to get a certificate for; give a route hosts = [\"example.com\"]",
        );
    }
    if listener.has_http3() && !listener.has_tls() {
        return broken("http3", "HTTP/3 needs TLS; add `acme = true` or `certificates` to this listener");
    }
    if listener.has_http3() && listener.address.tcp().is_none() {
        return broken(
            "http3",
            "HTTP/3 does not work on a Unix socket; remove `http3`, or listen on an IP address and port",
        );
    }
    if listener.redirect_to_https && (listener.has_tls() || listener.behind_tls) {
        return broken(
            "redirect_to_https",
            "this listener already serves HTTPS; move `redirect_to_https` to the listener on port 80",
        );
    }
    if listener.proxy_protocol && config.trusted_proxies.is_empty() {
        return broken(
            "proxy_protocol",
            "the PROXY protocol is only accepted from trusted proxies; list yours in `trusted_proxies`, at the \
             top of the file",
        );
    }
    Ok(())
}

pub(super) fn hosts_without_certificates(config: &Config) -> impl Iterator<Item = Finding> {
    let relies_on_acme = config.listeners.iter().any(|listener| listener.acme)
        && config.listeners.iter().all(|listener| listener.certificates.is_empty());
    let routes = config.routes.iter().enumerate().filter(move |_| relies_on_acme);
    routes.filter_map(|(index, route)| {
        let host = route.hosts.iter().find(|host| host.domain().is_none())?;
        let message = format!(
            "`acme` cannot get a certificate for {host}; list each domain in `hosts`, or add `certificates` to \
             the listener"
        );
        Some(Finding { key: format!("route.{index}.hosts"), message })
    })
}
