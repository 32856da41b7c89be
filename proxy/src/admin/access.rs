//! Who may use the admin listener.

use std::{env, fs::File, io::Read, net::IpAddr, path::Path};

use argot_config::Admin;
use base64::{Engine, engine::general_purpose::STANDARD};
use http::{HeaderMap, header};
use subtle::ConstantTimeEq;

use super::Refusal;
use crate::http::target;

const VARIABLE: &str = "ARGOT_ADMIN_TOKEN";
const MIN_LENGTH: usize = 16;
const MAX_LENGTH: usize = 1024;

/// The admin token. It has no `Debug`, so it cannot reach a log.
pub(crate) struct Token(Vec<u8>);

impl Token {
    /// From the file, or else the environment. An error tells which of them, and what is wrong with it.
    pub(crate) fn read(admin: &Admin) -> Result<Option<Self>, (String, String)> {
        let (source, token) = match (&admin.token_file, env::var_os(VARIABLE).filter(|text| !text.is_empty()))
        {
            (Some(file), _) => (file.display().to_string(), Self::from_file(file)),
            (None, Some(text)) => (VARIABLE.into(), Self::parse(text.as_encoded_bytes())),
            (None, None) => return Ok(None),
        };
        token.map(Some).map_err(|fault| (source, fault))
    }

    fn from_file(file: &Path) -> Result<Self, String> {
        let mut bytes = Vec::new();
        let read = File::open(file).and_then(|file| file.take(4 * MAX_LENGTH as u64).read_to_end(&mut bytes));
        read.map_err(|error| format!("{error}; name a file that this user may read"))?;
        let marks: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
        let text = marks.iter().find_map(|mark| bytes.strip_prefix(*mark)).unwrap_or(&bytes);
        // A token is ASCII, to which UTF-16 only adds zeros.
        Self::parse(&text.iter().copied().filter(|&byte| byte != 0).collect::<Vec<_>>())
    }

    fn parse(text: &[u8]) -> Result<Self, String> {
        let token = text.trim_ascii();
        if (MIN_LENGTH..=MAX_LENGTH).contains(&token.len()) && token.iter().all(u8::is_ascii_graphic) {
            return Ok(Self(token.into()));
        }
        Err(format!(
            "it must be {MIN_LENGTH} to {MAX_LENGTH} ASCII characters without spaces; make one with `openssl rand -hex 32`"
        ))
    }

    /// As a bearer token, or as the password of any user.
    fn is_shown_in(&self, headers: &HeaderMap) -> Option<bool> {
        let (scheme, credentials) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        let shown = match scheme.to_ascii_lowercase().as_str() {
            "bearer" => credentials.trim().into(),
            "basic" => {
                STANDARD.decode(credentials.trim()).ok()?.splitn(2, |&byte| byte == b':').nth(1)?.to_vec()
            }
            _ => return None,
        };
        Some(self.0.ct_eq(&shown).into())
    }
}

/// Without a token the listener is on loopback, where a web page could still reach it by DNS rebinding. So `Host`
/// must be `localhost` or an IP address.
pub(super) fn check(token: Option<&Token>, headers: &HeaderMap) -> Result<(), Refusal> {
    if let Some(token) = token {
        return (token.is_shown_in(headers) == Some(true)).then_some(()).ok_or(Refusal::Unauthorized);
    }
    let is_safe =
        |name: &str| target::is_loopback(name) || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    let mut hosts = headers.get_all(header::HOST).iter();
    hosts.all(|host| target::name_of(host).is_some_and(is_safe)).then_some(()).ok_or(Refusal::ForeignHost)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::fields;

    const SECRET: &str = "0123456789:abcdef";

    fn admin(address: &str, file: &Path, content: &[u8]) -> Admin {
        std::fs::write(file, content).unwrap();
        let mut admin = Admin::new(address.parse().unwrap());
        admin.token_file = Some(file.into());
        admin
    }

    #[test]
    fn a_token_file_may_be_saved_in_any_usual_way() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read = |content: &[u8]| {
            Token::read(&admin("[::]:1", file.path(), content)).map(|token| token.unwrap().0)
        };
        let marked = format!("\u{feff}{SECRET}\r\n\r\n");
        let wide = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for content in
            [SECRET.into(), marked.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)]
        {
            assert_eq!(read(&content).unwrap(), SECRET.as_bytes());
        }
        for content in ["", "hunter2", "two lines that\nare long enough", &"x".repeat(100_000)] {
            let (_, error) = read(content.as_bytes()).unwrap_err();
            assert!(error.contains("openssl rand") && !error.contains("hunter2"), "{error}");
        }
    }

    #[test]
    fn only_the_whole_token_is_accepted() {
        let basic = |text: String| format!("Basic {}", STANDARD.encode(text));
        for (credentials, is_accepted) in [
            (format!("Bearer {SECRET}"), true),
            (format!("bearer  {SECRET}"), true),
            (basic(format!("anyone:{SECRET}")), true),
            (basic(format!(":{SECRET}")), true),
            (basic(SECRET.into()), false),
            (format!("Basic {SECRET}"), false),
            (format!("Bearer {SECRET}0"), false),
            (format!("Bearer {}", &SECRET[..16]), false),
            (SECRET.into(), false),
        ] {
            let headers = fields::parse(&format!("host: any.example\nauthorization: {credentials}"));
            assert_eq!(check(Some(&Token(SECRET.into())), &headers).is_ok(), is_accepted, "{credentials}");
        }
    }

    #[test]
    fn without_a_token_only_names_of_this_machine_are_served() {
        for (host, is_accepted) in [
            ("localhost:9180", true),
            ("127.0.0.1:9180", true),
            ("[::1]:9180", true),
            ("rebound.example:9180", false),
            ("localhost.example", false),
            ("127.0.0.1.example", false),
        ] {
            assert_eq!(check(None, &fields::parse(&format!("host: {host}"))).is_ok(), is_accepted, "{host}");
        }
    }
}
