//! What a crawl that follows links makes of each page.

use url::Url;

use super::{
    appeal::{Referrer, names_revision},
    frontier::{Frontier, Link, Standing},
    links::{Links, Wishes},
    origin::Origin,
    saturation::Saturation,
    traps::{Suspicion, Traps},
};

pub(super) struct Following {
    pub(super) traps: Traps,
    pub(super) saturation: Saturation,
    /// What the first page asks, it asks for the whole site, such as a test copy. That singles out no page.
    pub(super) site_wishes: Wishes,
}

pub(super) struct Verdict {
    /// It links to a new page, other than a view.
    pub(super) leads_on: bool,
    /// It seems to be what readers come for.
    pub(super) is_content: bool,
}

impl Following {
    /// Judges a page, and queues its links.
    pub(super) fn follow(
        &mut self,
        page: &Link,
        body: &[u8],
        links: &Links,
        origin: &Origin,
        frontier: &mut Frontier,
    ) -> Verdict {
        let (url, is_view) = (&page.url, page.standing == Standing::View);
        let suspicion = if links.is_listing { Suspicion::default() } else { self.traps.judge(url, body) };
        let may_follow = !links.wishes.nofollow || self.site_wishes.nofollow;
        let referrer = Referrer::new(url, is_view);
        let own = links.urls.iter().filter(|_| may_follow).filter_map(|link| origin.own(link));
        let leads_on = frontier.follow(own.map(|link| (referrer.judge(&link), link)).collect(), suspicion);
        Verdict { leads_on, is_content: self.is_content(url, is_view, links, suspicion) }
    }

    fn is_content(&self, url: &Url, is_view: bool, links: &Links, suspicion: Suspicion) -> bool {
        let is_hidden = links.wishes.noindex && !self.site_wishes.noindex;
        // A form for signing in, or a list that is filtered or sorted another way, has nothing new to say.
        let is_repeat = suspicion.stale && (links.asks_for_password || url.query_pairs().count() > 1);
        // What has a text of its own, such as `/news?id=5`, was no view after all. A diff is one even so.
        let is_true_view = is_view && (suspicion.thin || names_revision(url));
        !(is_hidden || is_repeat || is_true_view)
    }
}
