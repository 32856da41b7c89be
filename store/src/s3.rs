//! A store in an S3 bucket, reached as the usual AWS variables say.

mod fault;
mod transport;

use std::{env, fs, time::Duration};

use object_store::{
    BackoffConfig, Certificate, RetryConfig,
    aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting},
    path::Path as Key,
    prefix::PrefixStore,
};
use url::Url;

pub(crate) use self::fault::Fault;
use self::transport::Connector;

/// Enough to ride out a lost connection or a busy server. Those who can wait longer try again themselves.
const RETRIES: RetryConfig = RetryConfig {
    backoff: BackoffConfig {
        init_backoff: Duration::from_millis(100),
        max_backoff: Duration::from_secs(1),
        base: 2.0,
    },
    max_retries: 3,
    retry_timeout: Duration::from_secs(15),
};

/// Sends no request. An error is a cause and its remedy.
pub(crate) fn open(url: &str) -> Result<PrefixStore<AmazonS3>, String> {
    let (bucket, prefix) = parse(url)?;
    let variables =
        env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let builder = configure(variables)?.with_bucket_name(bucket).with_retry(RETRIES);
    let tries_imdsv1 = builder.get_config_value(&Setting::ImdsV1Fallback).is_some_and(|value| is_yes(&value));
    let connector = Connector { authorities: authorities()?, tries_imdsv1 };
    let objects = builder.with_http_connector(connector).build().map_err(|error| error.to_string())?;
    Ok(PrefixStore::new(objects, prefix))
}

/// Whether the operator has said that no two processes write to the store at once.
pub(crate) fn has_single_writer() -> bool {
    env::var("ARGOT_SINGLE_WRITER").is_ok_and(|value| is_yes(&value))
}

fn is_yes(value: &str) -> bool {
    ["true", "1", "yes", "on"].iter().any(|yes| value.trim().eq_ignore_ascii_case(yes))
}

/// The URL without the parts in which people put secrets.
pub(crate) fn printable(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let rest = rest.rsplit('@').next().and_then(|rest| rest.split('?').next());
    format!("{scheme}://{}", rest.unwrap_or_default())
}

fn parse(url: &str) -> Result<(&str, Key), &'static str> {
    let Some((_, rest)) = url.split_once("://").filter(|(scheme, _)| scheme.eq_ignore_ascii_case("s3"))
    else {
        return Err("name a folder or s3://bucket/prefix; a server's address goes in AWS_ENDPOINT_URL");
    };
    if rest.contains(['@', '?']) {
        return Err(
            "the URL cannot contain credentials or options; write s3://bucket/prefix, and set the AWS_ variables",
        );
    }
    let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
    if !is_name(bucket) {
        return Err(
            "the bucket name is missing or invalid; write s3://bucket/prefix, and put a custom server in AWS_ENDPOINT_URL",
        );
    }
    let prefix =
        Key::parse(prefix).map_err(|_| "its prefix has a part that is empty, `.` or `..`; leave that out")?;
    Ok((bucket, prefix))
}

/// Checks each value, since the client panics on one that does not fit in a URL or a header.
fn configure(variables: impl Iterator<Item = (String, String)>) -> Result<AmazonS3Builder, String> {
    let mut builder = AmazonS3Builder::new();
    // Sorted, so that AWS_ENDPOINT_URL overrides AWS_ENDPOINT.
    let mut variables: Vec<_> = variables.filter(|(name, _)| name.starts_with("AWS_")).collect();
    variables.sort();
    for (name, value) in &variables {
        let mut value = value.trim().to_owned();
        let Some(setting) = name.to_ascii_lowercase().parse().ok().filter(|_| !value.is_empty()) else {
            continue;
        };
        match setting {
            Setting::Endpoint | Setting::S3Endpoint => {
                let url = endpoint(&value).ok_or(format!("write {name} as http(s)://host:port"))?;
                builder = builder.with_allow_http(true);
                value = url.into();
            }
            Setting::Region | Setting::DefaultRegion if !is_name(&value) => {
                return Err(format!("{name} is not a region; write one such as eu-west-1"));
            }
            Setting::AccessKeyId | Setting::Token if !value.bytes().all(|byte| byte.is_ascii_graphic()) => {
                return Err(format!("{name} contains an invalid character; copy it again"));
            }
            _ => {}
        }
        builder = builder.with_config(setting, value);
    }
    let has = |setting| builder.get_config_value(&setting).is_some();
    if has(Setting::AccessKeyId) != has(Setting::SecretAccessKey) {
        return Err(
            "the credentials are incomplete; set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY".into()
        );
    }
    Ok(builder)
}

fn endpoint(text: &str) -> Option<Url> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    let is_bare = !url.authority().contains('@') && url.query().or(url.fragment()).is_none();
    (is_bare && url.as_str().parse::<http::Uri>().is_ok()).then_some(url)
}

/// The CA certificates from `AWS_CA_BUNDLE`, which are trusted as well as the system's.
fn authorities() -> Result<Vec<Certificate>, String> {
    let Some(file) = env::var_os("AWS_CA_BUNDLE").filter(|file| !file.is_empty()) else {
        return Ok(Vec::new());
    };
    let authorities = fs::read(file).ok().and_then(|text| Certificate::from_pem_bundle(&text).ok());
    authorities.ok_or_else(|| "cannot read AWS_CA_BUNDLE; name a PEM file of certificates".into())
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_a_bucket_and_a_prefix() {
        for (url, prefix) in [("s3://b", ""), ("S3://b/", ""), ("s3://b/one/two/", "one/two")] {
            assert_eq!(parse(url), Ok(("b", prefix.into())));
        }
        for url in
            ["gs://b", "s3://", "s3:///a", "s3://host:9000/b", "s3://b/a//c", "s3://b/..", "s3://k:s@b"]
        {
            assert!(parse(url).is_err(), "{url}");
        }
        assert_eq!(printable("s3://key:se/cr@et@b/p?token=secret"), "s3://b/p");
    }

    #[test]
    fn variables_are_trimmed_and_checked() {
        let with = |name: &str, value: &str| configure([(name.into(), value.into())].into_iter());
        let region = |value| with("AWS_REGION", value).unwrap().get_config_value(&Setting::Region);
        assert_eq!([region("eu-west-1\r"), region("")], [Some("eu-west-1".into()), None]);
        for (name, value) in [
            ("AWS_REGION", "a secret"),
            ("AWS_SESSION_TOKEN", "a\nsecret"),
            ("AWS_SECRET_ACCESS_KEY", "secret"),
            ("AWS_ENDPOINT_URL", "localhost:9000"),
            ("AWS_ENDPOINT_URL_S3", "http://key:secret@localhost"),
        ] {
            let error = with(name, value).unwrap_err();
            assert!(error.contains(name) && !error.contains("secret"), "{error}");
        }
    }
}
