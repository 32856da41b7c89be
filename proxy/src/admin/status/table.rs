//! Tables of figures.

/// Each row is a heading and its values, in HTML. On a narrow screen, a cell shows its column's name beside it.
pub(super) fn html<const N: usize>(
    corner: &str,
    columns: [&str; N],
    rows: impl Iterator<Item = (String, [String; N])>,
) -> String {
    let rows = rows.map(|(heading, values)| {
        let cells =
            columns.iter().zip(values).map(|(name, value)| format!("<td data-name=\"{name}\">{value}"));
        format!("<tr><th>{heading}{}\n", cells.collect::<String>())
    });
    let headings = columns.map(|name| format!("<th>{name}")).concat();
    format!("<table><thead><tr><th>{corner}{headings}<tbody>\n{}</table>", rows.collect::<String>())
}
