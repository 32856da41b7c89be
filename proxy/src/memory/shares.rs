//! Dividing the limit among the things that keep memory.

use argot_config::{Cache, Config, Limits};

use super::system;

const MIB: usize = 1 << 20;

/// The most that each may take: what the configuration says, or less if the limit has no room for that.
///
/// They add up to more than the whole, as all are seldom full at once. Those that stay full leave over a quarter free.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shares {
    pub(crate) whole: usize,
    pub(crate) cache: usize,
    pub(crate) largest_body: usize,
    pub(crate) encoders: usize,
    pub(crate) history: usize,
    pub(crate) api_history: usize,
    /// For each route.
    pub(crate) retiring_dictionaries: usize,
    /// Versions that clients have named, with their encoders' indexes.
    pub(crate) named_versions: usize,
    /// For each route. Without a store there are no others.
    pub(crate) latest_versions: usize,
    /// On their way from the origin to the store.
    pub(crate) arriving_versions: usize,
    /// The same for the runs of large bodies.
    pub(crate) arriving_runs: usize,
}

impl Shares {
    pub(crate) fn of(config: &Config) -> Self {
        // The rest is for what the system holds on the proxy's behalf, such as the buffers of sockets.
        let by_default = || system::available_bytes().map(|bytes| bytes / 5 * 4);
        let whole = config.limits.memory.or_else(by_default).unwrap_or(usize::MAX);
        // The other shares stop growing, so a large limit can go mostly to the cache.
        let cache = config.cache.size.min((whole / 4).max((whole / 4 * 3).saturating_sub(512 * MIB)));
        let shares = Self {
            whole,
            cache,
            largest_body: config.cache.largest_body.min(cache),
            encoders: config.limits.encoder_memory.min(whole / 4),
            history: config.limits.history_memory.min(whole / 8),
            api_history: 0,
            retiring_dictionaries: whole / 8,
            named_versions: (256 * MIB).min(whole / 8),
            latest_versions: (64 * MIB).min(whole / 32),
            arriving_versions: (64 * MIB).min(whole / 32),
            arriving_runs: (256 * MIB).min(whole / 8),
        };
        let left = (whole / 3 * 2).saturating_sub(shares.lasting()).max(whole / 16);
        Self { api_history: config.limits.api_history_memory.min(left), ..shares }
    }

    /// The sum of those that stay full.
    fn lasting(&self) -> usize {
        let versions = self.named_versions + self.latest_versions;
        self.cache + self.history + self.api_history + self.retiring_dictionaries + versions
    }

    /// A sentence for each size that the operator has chosen, and does not get.
    pub(crate) fn shortfalls(&self, config: &Config) -> Vec<String> {
        let (Config { cache, limits, .. }, usual) = (config, (Cache::default(), Limits::default()));
        let sizes = [
            ("cache.size", cache.size, usual.0.size, self.cache, "limits.memory"),
            ("cache.largest_body", cache.largest_body, usual.0.largest_body, self.largest_body, "cache.size"),
            (
                "limits.encoder_memory",
                limits.encoder_memory,
                usual.1.encoder_memory,
                self.encoders,
                "limits.memory",
            ),
            (
                "limits.history_memory",
                limits.history_memory,
                usual.1.history_memory,
                self.history,
                "limits.memory",
            ),
            (
                "limits.api_history_memory",
                limits.api_history_memory,
                usual.1.api_history_memory,
                self.api_history,
                "limits.memory",
            ),
        ];
        let unmet =
            sizes.into_iter().filter(|&(_, chosen, usual, given, _)| chosen != usual && given < chosen);
        let sentences = unmet.map(|(key, _, _, given, bound)| {
            let given = given as f64 / MIB as f64;
            format!("`{key}` is reduced to {given:.1} MiB to fit within `{bound}`; raise `{bound}` or lower `{key}`")
        });
        sentences.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn config(memory: usize) -> Config {
        let mut config = Config::for_origin("http://origin.test".parse().unwrap());
        config.limits.memory = Some(memory);
        config
    }

    #[test]
    fn what_stays_full_leaves_a_quarter_free() {
        for whole in (32..2048).map(|number| number * MIB) {
            let shares = Shares::of(&config(whole));
            assert!(shares.lasting() < whole / 4 * 3, "{shares:?}");
            assert!(shares.shortfalls(&config(whole)).is_empty());
        }
    }

    #[test]
    fn a_chosen_size_is_given_or_its_shortfall_is_told() {
        let mut config = config(8192 * MIB);
        (config.cache.size, config.cache.largest_body) = (4096 * MIB, 2048 * MIB);
        let shares = Shares::of(&config);
        assert_eq!((shares.cache, shares.largest_body), (4096 * MIB, 2048 * MIB));
        assert!(shares.shortfalls(&config).is_empty());

        config.limits.memory = Some(128 * MIB);
        let told = Shares::of(&config).shortfalls(&config);
        assert!(
            told[0].starts_with("`cache.size` is reduced to 32.0 MiB to fit within `limits.memory`"),
            "{told:?}"
        );
        assert!(
            told[1].starts_with("`cache.largest_body` is reduced to 32.0 MiB to fit within `cache.size`"),
            "{told:?}"
        );
    }
}
