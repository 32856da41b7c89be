//! Gives groups of samples the hosts and the URL patterns that tell them apart, as far as any do.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use argot_store::{Head, Pattern};

use super::traits::folders;

/// One sample in this many may lie elsewhere without changing where its group is.
const STRAY_ONE_IN: usize = 20;

/// Where a group's URLs are.
#[derive(Clone, Debug, Default)]
pub(super) struct Address<'a> {
    /// Empty for the groups that serve every other host.
    pub(super) hosts: Vec<String>,
    /// The folder that holds its samples.
    pub(super) folder: &'a str,
    /// It also takes what no other group on its hosts does.
    takes_the_rest: bool,
}

impl Address<'_> {
    pub(super) fn pattern(&self) -> Pattern {
        let mut text = String::new();
        for character in if self.takes_the_rest { "/" } else { self.folder }.chars() {
            text.extend(r"*\:(){}?+#".contains(character).then_some('\\'));
            text.push(character);
        }
        Pattern::parse(&(text + "*")).expect("the folder is printable, and escaped")
    }
}

/// The address of each group. The groups come largest first.
pub(super) fn addresses<'a>(groups: &[Vec<Head<'a>>]) -> Vec<Address<'a>> {
    let mut addresses = vec![Address::default(); groups.len()];
    for (index, (members, hosts)) in sites(groups).into_iter().enumerate() {
        let folders = folders_of(&members.iter().map(|&group| &groups[group][..]).collect::<Vec<_>>());
        // Widening a folder that lies in another would lose its URLs to that one.
        let outermost = folders.iter().filter(|outer| folders[0].starts_with(**outer)).min();
        for (&group, folder) in members.iter().zip(&folders) {
            let hosts = hosts.iter().filter(|_| index > 0).map(|&host| host.into()).collect();
            addresses[group] = Address { hosts, folder, takes_the_rest: Some(folder) == outermost };
        }
    }
    addresses
}

/// The sets of groups that have hosts in common, with those hosts. The first is to serve all other hosts.
fn sites<'a>(groups: &[Vec<Head<'a>>]) -> Vec<(BTreeSet<usize>, BTreeSet<&'a str>)> {
    let mut counts = BTreeMap::<&str, Vec<usize>>::new();
    for (group, heads) in groups.iter().enumerate() {
        heads.iter().for_each(|head| counts.entry(head.host).or_insert(vec![0; groups.len()])[group] += 1);
    }
    let mut sites: Vec<(BTreeSet<_>, BTreeSet<_>)> = Vec::new();
    for (host, counts) in counts {
        let total: usize = counts.iter().sum();
        let is_present = |&group: &usize| counts[group] * STRAY_ONE_IN > total.min(groups[group].len());
        let (mut members, mut hosts): (BTreeSet<_>, _) =
            ((0..groups.len()).filter(is_present).collect(), BTreeSet::from([host]));
        let joined: Vec<_> = sites.extract_if(.., |site| !site.0.is_disjoint(&members)).collect();
        for (more_members, more_hosts) in joined {
            members.extend(more_members);
            hosts.extend(more_hosts);
        }
        sites.push((members, hosts));
    }
    // A group that is but a stray on each of its hosts has none of its own.
    let homeless = (0..groups.len()).filter(|group| sites.iter().all(|site| !site.0.contains(group)));
    let homeless: Vec<_> = homeless.collect();
    sites.retain(|(members, _)| !members.is_empty());
    sites.sort_by_key(|(members, hosts)| (!hosts.contains(""), members.first().copied()));
    match sites.first_mut() {
        Some((members, _)) => members.extend(homeless),
        None => sites.push((homeless.into_iter().collect(), BTreeSet::new())),
    }
    sites
}

/// For each group, the widest folder that holds its samples and takes none from a group outside it.
fn folders_of<'a>(groups: &[&[Head<'a>]]) -> Vec<&'a str> {
    let has_samples_in = |group: usize, folder: &str| {
        let inside = groups[group].iter().filter(|head| head.path.starts_with(folder));
        inside.count() * STRAY_ONE_IN > groups[group].len()
    };
    let mut homes: Vec<_> = groups.iter().map(|heads| deepest_folder(heads)).collect();
    // A group that would take URLs from a wider one cannot be told from it, and joins it.
    let pairs = || (0..groups.len()).flat_map(|a| (0..groups.len()).map(move |b| (a, b)));
    while let Some((inner, outer)) = pairs().find(|&(inner, outer)| {
        homes[outer].len() < homes[inner].len()
            && homes[inner].starts_with(homes[outer])
            && has_samples_in(outer, homes[inner])
    }) {
        homes[inner] = homes[outer];
    }
    // The wider the folder, the more of the pages that were not sampled it takes.
    let widen = |&home: &&'a str| {
        let is_free = |folder: &&str| {
            (0..groups.len()).all(|other| homes[other] == home || !has_samples_in(other, folder))
        };
        folders(home).find(is_free).unwrap_or(home)
    };
    homes.iter().map(widen).collect()
}

fn deepest_folder<'a>(heads: &[Head<'a>]) -> &'a str {
    let mut counts = BTreeMap::<&str, usize>::new();
    heads
        .iter()
        .flat_map(|head| folders(head.path))
        .for_each(|folder| *counts.entry(folder).or_default() += 1);
    counts.retain(|folder, count| {
        let is_printable = folder.starts_with('/') && folder.bytes().all(|byte| byte.is_ascii_graphic());
        is_printable && (heads.len() - *count) * STRAY_ONE_IN <= heads.len()
    });
    counts.into_keys().min_by_key(|folder| Reverse(folder.len())).unwrap_or("/")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Groups are parted by commas, and their URLs by spaces.
    fn heads(groups: &str) -> Vec<Vec<Head<'_>>> {
        let head = |url| {
            let (host, path) = str::split_at(url, url.find('/').unwrap());
            Head { host, path, ..Head::default() }
        };
        groups.split(", ").map(|group| group.split(' ').map(head).collect()).collect()
    }

    #[test]
    fn groups_get_the_patterns_that_tell_them_apart() {
        for (groups, expected) in [
            ("/docs/1 /docs/2", "/*"),
            ("/docs/v1/a, /api/v2/a, /ja/a", "/*, /api/*, /ja/*"),
            ("/api/1, /docs/en/a, /docs/ja/a", "/*, /docs/en/*, /docs/ja/*"),
            ("/1, /2, /3", "/*, /*, /*"),
            ("/api/1, /docs/1, /docs/2", "/*, /docs/*, /docs/*"),
            ("/docs/api/1, /docs/1, /shop/1", "/docs/api/*, /*, /shop/*"),
            ("/docs/1, /a/1 /b/1", "/docs/*, /*"),
            ("/1 /docs/1, /docs/2", "/*, /*"),
            ("/1, /c++(a):*/1", r"/*, /c\+\+\(a\)\:\*/*"),
            ("/1, /é/1", "/*, /*"),
            ("a.com/1, a.de/1 b.de/1, a.de/api/1", "/*, a.de b.de/*, a.de b.de/api/*"),
            ("a.com/1, /1", "a.com/*, /*"),
        ] {
            let describe = |address: &Address| address.hosts.join(" ") + address.pattern().as_str();
            assert_eq!(
                addresses(&heads(groups)).iter().map(describe).collect::<Vec<_>>().join(", "),
                expected
            );
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn every_url_has_a_group_and_each_its_own(
            groups in prop::collection::vec("[ab]?(/[a+:]){1,3}( [ab]?(/[a+:]){1,3}){0,3}", 1..5),
        ) {
            let groups = groups.join(", ");
            let (groups, any) = (heads(&groups), Head { host: "c", path: "/c", ..Head::default() });
            let describe = |address: &Address| {
                (address.pattern(), argot_store::Profile { hosts: address.hosts.clone(), ..Default::default() })
            };
            let areas: Vec<_> = addresses(&groups).iter().map(describe).collect();
            prop_assert!(!any.shortlist(&areas, |area| (&area.0, &area.1)).is_empty());
            for (heads, own) in groups.iter().zip(&areas) {
                for head in heads {
                    let shortlist = head.shortlist(&areas, |area| (&area.0, &area.1));
                    prop_assert!(shortlist.iter().any(|&area| std::ptr::eq(area, own)), "{head:?} {areas:?}");
                }
            }
        }
    }
}
