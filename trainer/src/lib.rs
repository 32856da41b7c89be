//! Collects samples of a site and learns dictionaries from them.
