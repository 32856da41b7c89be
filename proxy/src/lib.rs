//! The Argot reverse proxy.
