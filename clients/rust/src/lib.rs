//! An HTTP client for sites behind Argot.
