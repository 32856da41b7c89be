//! Sending a client elsewhere. The status is 308, so that it keeps its method and its body.

use argot_config::{PathPrefix, Redirect};
use http::{Response, StatusCode};

use crate::http::{Body, Failure, Fetched, Target, redirect};

/// `prefix` is the route's path.
pub(crate) fn elsewhere(to: &Redirect, prefix: &PathPrefix, target: &Target) -> Response<Body> {
    let path = match (&to.path, target.path_below(prefix.segments().len())) {
        (None, _) => target.path.path().into(),
        (Some(path), "") => path.clone(),
        (Some(path), below) => [path.trim_end_matches('/'), below].concat(),
    };
    // Without a site before them, two slashes would name one of the client's choosing.
    let path = if to.site.is_empty() {
        path.trim_start_matches(['/', '\\'])
    } else {
        path.strip_prefix('/').unwrap_or("")
    };
    redirect(StatusCode::PERMANENT_REDIRECT, format!("{}/{path}{}", to.site, target.query()))
}

/// A client that has named no port has come to 80, perhaps through a mapping of ports, and so goes to 443.
pub(crate) fn to_https(target: &Target, own_port: u16) -> Fetched {
    let name = Some(target.host_name()).filter(|name| !name.is_empty()).ok_or(Failure::BadTarget)?;
    let port =
        if target.port().is_some() && own_port != 443 { format!(":{own_port}") } else { String::new() };
    let path = Some(target.path.as_str()).filter(|&path| path != "*").unwrap_or_default();
    Ok(redirect(StatusCode::PERMANENT_REDIRECT, format!("https://{name}{port}{path}")))
}

#[cfg(test)]
mod tests {
    use http::Request;

    use super::*;

    fn target(host: &str, path: &str) -> Target {
        Target::of(&Request::get(path).header("host", host).body(()).unwrap(), false, false).unwrap()
    }

    #[test]
    fn the_path_and_the_query_are_kept_and_no_path_names_a_site() {
        for (to, prefix, path, expected) in [
            ("https://b.example", "/", "/a%2Fb/?c=d", "https://b.example/a%2Fb/?c=d"),
            ("https://b.example", "/old", "/old//a", "https://b.example/old//a"),
            ("https://b.example/", "/old", "/old/a?", "https://b.example/a?"),
            ("https://b.example/new", "/old", "/old?a", "https://b.example/new?a"),
            ("/new/", "/old", "/old/a", "/new/a"),
            ("/", "/old", "/old//c.example", "/c.example"),
            ("/", "/old", "/old/\\c.example", "/c.example"),
        ] {
            let response = elsewhere(&to.parse().unwrap(), &prefix.parse().unwrap(), &target("a", path));
            assert_eq!(response.headers()["location"], expected);
        }
    }

    #[test]
    fn https_has_a_port_only_where_the_request_had_one() {
        for (host, port, expected) in [
            ("a", 8443, "https://a/b?c"),
            ("a:80", 443, "https://a/b?c"),
            ("[::1]:1", 2, "https://[::1]:2/b?c"),
        ] {
            assert_eq!(to_https(&target(host, "/b?c"), port).unwrap().headers()["location"], expected);
        }
    }
}
