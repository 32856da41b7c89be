//! A kind of response to measure: how to ask for it, and how to tell that it is right.

use anyhow::{Context, Result, ensure};
use argot_dictionaries::{Coding, Method};
use base64::{Engine, prelude::BASE64_STANDARD};
use futures_util::future::Either;
use http::{StatusCode, header::CONTENT_ENCODING};

use crate::{
    answer::Answer,
    corpus::Page,
    http3,
    rig::{Protocol, Rig},
    servers::{Program, Server},
};

#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) cached: bool,
    pub(crate) method: Option<Method>,
}

impl Case {
    pub(crate) const PASSED: Self = Self { cached: false, method: None };
    pub(crate) const CACHED: Self = Self { cached: true, method: None };

    pub(crate) fn coded(method: Method) -> Self {
        Self { cached: false, method: Some(method) }
    }

    pub(crate) fn coding(&self) -> Option<Coding> {
        self.method.as_ref().map(Method::coding)
    }

    pub(crate) fn name(&self) -> String {
        match (self.cached, self.coding()) {
            (false, None) => "Passed through".into(),
            (false, Some(coding)) => format!("`{coding}`"),
            (true, None) => "From the cache".into(),
            (true, Some(coding)) => format!("`{coding}` from the cache"),
        }
    }

    pub(crate) fn is_supported_by(&self, program: Program) -> bool {
        self.coding().is_none_or(|coding| program.supports(coding))
    }

    pub(crate) fn path(&self, page: &Page) -> String {
        format!("/{}/{}", if self.cached { "cached" } else { "live" }, page.name)
    }

    /// The headers of a client that accepts only this coding, and holds its dictionary.
    pub(crate) fn headers(&self) -> Vec<(&'static str, String)> {
        let held = match &self.method {
            Some(Method::Argot(Some(dictionary))) => Some(("argot-dictionaries", dictionary.hash())),
            Some(Method::Dcb(raw) | Method::Dcz(raw)) => Some(("available-dictionary", raw.hash())),
            _ => None,
        };
        let held = held.map(|(name, hash)| (name, format!(":{}:", BASE64_STANDARD.encode(hash.as_bytes()))));
        [("accept-encoding", self.token().into())].into_iter().chain(held).collect()
    }

    pub(crate) fn request(&self, client: &reqwest::Client, url: String) -> reqwest::RequestBuilder {
        self.headers().into_iter().fold(client.get(url), |request, (name, value)| request.header(name, value))
    }

    pub(crate) fn check(&self, page: &Page, Answer { status, headers, body }: &Answer) -> Result<()> {
        ensure!(*status == StatusCode::OK, "the status is {status}");
        let coding = headers.get(CONTENT_ENCODING).map_or(Ok("identity"), |coding| coding.to_str())?;
        ensure!(coding == self.token(), "the coding is {coding}");
        let limit = page.content.len() as u64;
        let decoded = self.method.as_ref().map(|method| method.decode(body, limit)).transpose()?;
        ensure!(decoded.as_deref().unwrap_or(body) == page.content, "the body is wrong");
        Ok(())
    }

    /// Fetches and checks every page. It does so twice, to check what the first pass has cached too.
    pub(crate) async fn verify(&self, rig: &Rig, server: &Server, protocol: Protocol) -> Result<()> {
        let client = match protocol {
            Protocol::Http3 => Either::Left(http3::Client::connect(rig, server.place.secure).await?),
            _ => Either::Right(rig.client(protocol)?),
        };
        for page in rig.pages.iter().chain(&rig.pages) {
            let url = server.place.url(protocol, &self.path(page));
            let answer = match &client {
                Either::Left(client) => client.get(&url, self.headers()).await,
                Either::Right(client) => Answer::to(self.request(client, url)).await,
            };
            let checked = answer.and_then(|answer| self.check(page, &answer));
            checked.with_context(|| self.describe(server, protocol))?;
        }
        Ok(())
    }

    pub(crate) fn describe(&self, server: &Server, protocol: Protocol) -> String {
        format!("{}, {}, {}", self.name(), server.program.name(), protocol.name())
    }

    fn token(&self) -> &'static str {
        self.coding().map_or("identity", Coding::token)
    }
}

#[cfg(test)]
mod tests {
    use http::HeaderMap;

    use super::*;

    #[test]
    fn only_the_right_answer_passes() {
        let page = Page { name: "0.txt".into(), content: "right".into() };
        let answer =
            |status, body: &'static str| Answer { status, headers: HeaderMap::new(), body: body.into() };
        let check = |case: Case, answer| case.check(&page, &answer).map_err(|error| error.to_string());
        assert_eq!(check(Case::PASSED, answer(StatusCode::OK, "right")), Ok(()));
        for (case, answer, cause) in [
            (Case::PASSED, answer(StatusCode::OK, "wrong"), "the body is wrong"),
            (Case::PASSED, answer(StatusCode::BAD_GATEWAY, "right"), "the status is 502 Bad Gateway"),
            (Case::coded(Method::Gzip), answer(StatusCode::OK, "right"), "the coding is identity"),
        ] {
            assert_eq!(check(case, answer), Err(cause.into()));
        }
    }
}
