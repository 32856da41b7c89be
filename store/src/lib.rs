//! Where Argot keeps dictionaries, and the catalogue that lists them.
