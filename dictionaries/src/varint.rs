//! Numbers below 2²⁸ in one to four bytes: seven bits to a byte, the lowest first, and the top bit
//! set on all bytes but the last.

/// Why bytes are not a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VarintError {
    Incomplete,
    TooLong,
}

/// Takes a number from the front of `bytes`.
pub(crate) fn read(bytes: &mut &[u8]) -> Result<u32, VarintError> {
    let mut value = 0;
    for shift in [0, 7, 14, 21] {
        let byte = *bytes.split_off_first().ok_or(VarintError::Incomplete)?;
        value |= u32::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(VarintError::TooLong)
}

pub(crate) fn write(mut value: u32, output: &mut Vec<u8>) {
    while value > 0x7F {
        output.push(value as u8 | 0x80);
        value >>= 7;
    }
    output.push(value as u8);
}
