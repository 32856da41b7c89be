//! Whether a path is below a route's prefix, however its origin reads it.
//!
//! Origins differ over dot segments, doubled slashes, backslashes, encoded slashes and `;parameters`.
//! The path is passed on as it came, so where those could decide the route, the request is refused.

use argot_config::PathPrefix;
use percent_encoding::percent_decode_str;

/// Returns `None` if the answer depends on how the origin reads the path. If the prefix `is_guarded` by address rules,
/// that includes differences in letter case, which Express and ASP.NET ignore.
pub(super) fn covers(prefix: &PathPrefix, is_guarded: bool, path: &str) -> Option<bool> {
    let prefix = prefix.segments();
    if prefix.is_empty() {
        return Some(true);
    }
    let mut written = path.split('/').skip(1);
    let strictly = prefix.iter().all(|wanted| {
        written.next().is_some_and(|segment| percent_decode_str(segment).eq(wanted.iter().copied()))
    });

    let decoded = std::borrow::Cow::from(percent_decode_str(path));
    let mut segments = decoded
        .split(|byte| b"/\\".contains(byte))
        .filter_map(|segment| segment.split(|&byte| byte == b';').next())
        .filter(|segment| !segment.is_empty());
    if segments.clone().any(|segment| matches!(segment, b"." | b"..")) {
        return None;
    }
    let is_same = if is_guarded { <[u8]>::eq_ignore_ascii_case } else { <[u8]>::eq };
    let loosely = prefix.iter().all(|wanted| segments.next().is_some_and(|segment| is_same(segment, wanted)));
    (strictly == loosely).then_some(strictly)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_covers_whole_segments_and_doubt_is_refused() {
        let prefix = "/api/v1/".parse().unwrap();
        for (expected, paths) in [
            (Some(true), "/api/v1 /api/v1/ /%61pi/v%31/x /api/v1/a%2Fb /api/v1//x;y /api/v1/..x"),
            (Some(false), "/ * /api /api/v10 /API/v1 /x/api/v1 /x//y /api/v1%00 /api%252Fv1"),
            (None, "/api/v1/../x /x/../api/v1 /api/./v1 /api/v1/%2e%2E/x /api/v1/..%2Fx /api/v1/..;/x"),
            (None, "//api/v1 /api//v1 /api%2fv1 /api\\v1 /api;a/v1 /api/v1;a /api/v1/..%5cx"),
        ] {
            for path in paths.split(' ') {
                assert_eq!(covers(&prefix, false, path), expected, "{path}");
            }
        }
        assert_eq!(["/api/v1/X", "/API/v1"].map(|path| covers(&prefix, true, path)), [Some(true), None]);
    }
}
