//! Sizes such as `"64MiB"` and durations such as `"30s"`.

use std::{borrow::Cow, fmt, str::FromStr, time::Duration};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serializer, de};

use crate::{InvalidValue, value::written_as_text};

const LONGEST: Duration = Duration::from_secs(365 * 24 * 60 * 60);
const NOT_A_SIZE: InvalidValue = InvalidValue("this is not a size", "write one like \"64MiB\" or \"500kB\"");

/// A number of bytes, written as a number or with a unit.
pub(crate) struct Size(usize);

impl FromStr for Size {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let text = text.trim().to_ascii_lowercase();
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit: u64 = match unit {
            "" | "b" => 1,
            "kb" => 1_000,
            "mb" => 1_000_000,
            "gb" => 1_000_000_000,
            "tb" => 1_000_000_000_000,
            "k" | "kib" => 1 << 10,
            "m" | "mib" => 1 << 20,
            "g" | "gib" => 1 << 30,
            "t" | "tib" => 1 << 40,
            _ => return Err(NOT_A_SIZE),
        };
        let bytes = number.trim_end().parse::<f64>().map_err(|_| NOT_A_SIZE)? * unit as f64;
        (0.0..isize::MAX as f64).contains(&bytes).then(|| Self(bytes.round() as usize)).ok_or(NOT_A_SIZE)
    }
}

impl JsonSchema for Size {
    fn schema_name() -> Cow<'static, str> {
        "Size".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let description = "A number of bytes, or a size such as `64MiB` or `500kB`.";
        json_schema!({ "type": ["string", "integer"], "minimum": 0, "description": description })
    }
}

/// Never zero, and never so long that adding it to the present could overflow.
pub(crate) struct Time(Duration);

written_as_text!(
    Time,
    "A duration such as `500ms`, `30s` or `10m`.",
    "a duration in quotes, such as \"30s\""
);

impl FromStr for Time {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match humantime::parse_duration(text) {
            Ok(duration) if (Duration::from_millis(1)..=LONGEST).contains(&duration) => Ok(Self(duration)),
            Ok(_) => Err(InvalidValue("this duration is out of range", "give one from \"1ms\" to \"365d\"")),
            Err(_) => Err(InvalidValue("this is not a duration", "write one like \"30s\" or \"10m\"")),
        }
    }
}

/// Reads a duration as the file has it, such as `30s` or `12h`.
pub fn parse_duration(text: &str) -> Result<Duration, InvalidValue> {
    text.parse().map(|Time(duration)| duration)
}

pub(crate) mod size {
    use super::*;

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
        deserializer.deserialize_any(Bytes)
    }

    pub(crate) fn optional<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<usize>, D::Error> {
        deserialize(deserializer).map(Some)
    }

    /// For the defaults in the schema, which are all whole KiB.
    pub(crate) fn serialize<S: Serializer>(&bytes: &usize, serializer: S) -> Result<S::Ok, S::Error> {
        let (shift, unit) = if bytes.is_multiple_of(1 << 20) { (20, "MiB") } else { (10, "KiB") };
        serializer.collect_str(&format_args!("{}{unit}", bytes >> shift))
    }

    struct Bytes;

    impl de::Visitor<'_> for Bytes {
        type Value = usize;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a size such as \"64MiB\"")
        }

        fn visit_i64<E: de::Error>(self, bytes: i64) -> Result<usize, E> {
            bytes.try_into().map_err(|_| E::custom(NOT_A_SIZE))
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<usize, E> {
            text.parse().map(|Size(bytes)| bytes).map_err(E::custom)
        }
    }
}

pub(crate) mod duration {
    use super::*;

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
        Time::deserialize(deserializer).map(|Time(duration)| duration)
    }

    /// For the defaults in the schema, which are all whole seconds.
    pub(crate) fn serialize<S: Serializer>(duration: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{}s", duration.as_secs()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_decimal_and_binary_units() {
        for (text, bytes) in [("0", 0), ("64MiB", 64 << 20), (" 1.5 gib", 3 << 29), ("500kB", 500_000)] {
            assert_eq!(text.parse().map(|Size(bytes)| bytes), Ok(bytes), "{text}");
        }
        for text in ["", "MiB", "-1", "1e3", "inf", "3 pages", "99999999999TiB"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }

    #[test]
    fn durations_need_a_unit_and_are_bounded() {
        assert_eq!("1m 30s".parse().map(|Time(duration)| duration.as_secs()), Ok(90));
        for text in ["", "30", "0s", "-1s", "2years"] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
    }
}
