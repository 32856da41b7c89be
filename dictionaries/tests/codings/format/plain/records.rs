//! The records segment.

use super::{Result, Seen, require, take, varint, zstd};

pub(crate) fn segment(mut payload: &[u8], seen: &mut Seen) -> Result<Vec<u8>> {
    let mut number = || varint(&mut payload, "bad-layout", "bad-layout");
    let (length, count) = (number()?, number()?);
    require((1..=65_536).contains(&length) && count >= 1, "bad-layout")?;
    require(length * count <= 1_048_576, "long-segment")?;

    let (mut groups, mut column, mut expected) = (Vec::new(), 0, [0; 2]);
    while column < length {
        let group = number()?;
        let (width, stream) = (group / 2 + 1, group % 2);
        groups.push((column, width, stream));
        expected[stream] += width * count;
        column += width;
        require(column <= length, "bad-layout")?;
    }
    let (mut differences, mut end) = (Vec::new(), 0);
    for _ in 0..number()? {
        let (field, distance) = (number()?, number()?);
        let (column, size, is_big_endian) = (end + field / 16, field % 8 + 1, field / 8 % 2 == 1);
        end = column + size;
        require(end <= length && distance >= size, "bad-layout")?;
        differences.push((column, size, is_big_endian, distance));
        seen.insert(format!("difference of {size}"));
        seen.insert(if is_big_endian { "big-endian" } else { "little-endian" }.into());
    }
    let (mut interruptions, mut all_records) = (Vec::new(), 0);
    for _ in 0..number()? {
        let (records, bytes) = (number()?, number()?);
        all_records += records;
        require(records >= 1 && bytes >= 1 && all_records <= count, "bad-layout")?;
        expected[0] += bytes;
        require(expected[0] + expected[1] <= 1_048_576, "long-segment")?;
        interruptions.push((records, bytes));
        seen.insert("interruption".into());
    }
    let first_size = number()?;
    let mut contents = Vec::new();
    for (coded, expected) in
        [take(&mut payload, first_size, "bad-layout")?, payload].into_iter().zip(expected)
    {
        let content = zstd::Run::default().segment(coded)?;
        require(content.len() == expected, "stream-length")?;
        contents.push(content.into_iter());
    }

    let mut table = vec![0; length * count];
    for (column, width, stream) in groups {
        for record in 0..count {
            for i in 0..width {
                table[record * length + column + i] = contents[stream].next().unwrap();
            }
        }
    }
    for record in 0..count {
        for &(column, size, is_big_endian, distance) in &differences {
            let at = record * length + column;
            if at < distance {
                continue;
            }
            let mut carry = 1;
            for step in 0..size {
                let i = if is_big_endian { size - 1 - step } else { step };
                let sum = usize::from(table[at + i]) + usize::from(table[at + i - distance]) + 127 + carry;
                (table[at + i], carry) = ((sum % 256) as u8, sum / 256);
            }
        }
    }
    let (mut table, mut content) = (table.into_iter(), Vec::new());
    for (records, bytes) in interruptions {
        content.extend(table.by_ref().take(records * length));
        content.extend(contents[0].by_ref().take(bytes));
    }
    content.extend(table);
    Ok(content)
}
