//! What the types of values share.

use std::{
    ops::{Deref, DerefMut},
    path::PathBuf,
};

use schemars::JsonSchema;
use serde::{
    Deserialize, Deserializer,
    de::{Error, IntoDeserializer},
};

/// Text that does not make the value asked for. It prints as the fault and its remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}; {1}")]
pub struct InvalidValue(pub(crate) &'static str, pub(crate) &'static str);

/// A list of one item or more.
#[derive(Clone, Debug, PartialEq, Eq, JsonSchema)]
#[schemars(inline, description = "")]
pub struct NonEmpty<T>(#[schemars(length(min = 1))] Vec<T>);

impl<T> NonEmpty<T> {
    /// A list of one.
    pub fn new(first: T) -> Self {
        Self(vec![first])
    }

    /// Adds an item at the end.
    pub fn push(&mut self, item: T) {
        self.0.push(item);
    }
}

impl<T: Default> Default for NonEmpty<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Deref for NonEmpty<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for NonEmpty<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for NonEmpty<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = Vec::deserialize(deserializer)?;
        if items.is_empty() {
            return Err(D::Error::custom(InvalidValue("the list is empty", "give it one item or more")));
        }
        Ok(Self(items))
    }
}

/// The default of a switch that is on.
pub(crate) fn on() -> bool {
    true
}

/// Reads the name of a variant in any letter case.
pub(crate) fn any_case<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    T::deserialize(String::deserialize(deserializer)?.to_lowercase().into_deserializer())
}

pub(crate) fn some_in_any_case<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    any_case(deserializer).map(Some)
}

pub(crate) fn each_in_any_case<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    let names = Vec::<String>::deserialize(deserializer)?;
    names.into_iter().map(|name| any_case(name.into_deserializer())).collect()
}

/// Whether a route's name or a label of a host name may contain it.
pub(crate) fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._".contains(&byte)
}

/// The path of `unix:PATH`, if the text has that form.
pub(crate) fn socket_path(text: &str) -> Option<Result<PathBuf, InvalidValue>> {
    let (_, path) = text.trim().split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("unix"))?;
    let path = path.strip_prefix("//").unwrap_or(path);
    Some(match path {
        _ if cfg!(not(unix)) => {
            Err(InvalidValue("this system has no Unix sockets", "use an address and a port"))
        }
        "" => Err(InvalidValue("this names no socket", "write one like unix:/run/app.sock")),
        _ => Ok(path.into()),
    })
}

/// Makes a type that has `FromStr` a string in the file and in the schema.
macro_rules! written_as_text {
    ($type:ident, $description:literal) => {
        written_as_text!($type, $description, "a string");
    };
    ($type:ident, $description:literal, $expected:literal) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                // Parsed inside the visitor, so that an error points at the item and not at its list.
                struct Text;
                impl serde::de::Visitor<'_> for Text {
                    type Value = $type;

                    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                        f.write_str($expected)
                    }

                    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<$type, E> {
                        text.parse().map_err(E::custom)
                    }
                }
                deserializer.deserialize_str(Text)
            }
        }

        impl schemars::JsonSchema for $type {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": "string", "description": $description })
            }
        }
    };
}
pub(crate) use written_as_text;
