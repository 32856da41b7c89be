//! Puts the parts' results together, in a report and in the manual.

use std::{fs, path::Path};

use anyhow::{Context, Result};

use crate::parts::PLOT;

const PAGE: &str = "docs/benchmarks.md";
const IMAGES: &str = "docs/images";
const PLOTS: [(&str, &str); 2] =
    [("visits.svg", "Bytes so far against pages read"), (PLOT, "Size against speed")];

/// A part's tables lie in the page between `<!-- part: NAME -->` and [`END`].
const START: (&str, &str) = ("<!-- part: ", " -->\n");
const END: &str = "<!-- end -->";

/// The report on those parts that have left their tables in `results`, in the manual's order.
pub(crate) fn assemble(results: &Path, update_docs: bool) -> Result<String> {
    let page = fs::read_to_string(PAGE).with_context(|| format!("cannot read {PAGE}"))?;
    let tables = |part: &str| fs::read_to_string(results.join(format!("{part}.md"))).ok();
    let (page, mut report) = fill(&page, tables).context(PAGE)?;
    for (plot, title) in PLOTS.into_iter().filter(|(plot, _)| results.join(plot).exists()) {
        report += &format!("\n## {plot}\n\n![{title}]({plot})\n");
        if update_docs {
            fs::create_dir_all(IMAGES)?;
            fs::copy(results.join(plot), Path::new(IMAGES).join(plot))?;
        }
    }
    if update_docs {
        fs::write(PAGE, page).with_context(|| format!("cannot write {PAGE}"))?;
    }
    Ok(report)
}

/// The page with new `tables` for the parts that have them, and a report of those alone.
fn fill(mut page: &str, tables: impl Fn(&str) -> Option<String>) -> Result<(String, String)> {
    let mut filled = String::new();
    let mut report = format!("# Load tests\n\n`{PAGE}` has the method of each part.\n");
    while let Some((prose, rest)) = page.split_once(START.0) {
        let (part, rest) = rest.split_once(START.1).context("a part's marker is not closed")?;
        let (old, rest) = rest
            .split_once(END)
            .filter(|(old, _)| !old.contains(START.0))
            .with_context(|| format!("the part `{part}` has no {END}"))?;
        let new = tables(part).map(|tables| format!("\n{}\n\n", tables.trim()));
        if let Some(new) = &new {
            report += &format!("\n## {part}\n\n{}\n", new.trim());
        }
        filled.extend([prose, START.0, part, START.1, new.as_deref().unwrap_or(old), END]);
        page = rest;
    }
    Ok((filled + page, report))
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use clap::ValueEnum;

    use super::*;
    use crate::parts::Part;

    #[test]
    fn replaces_only_the_parts_that_ran() {
        let page =
            |b| format!("x\n<!-- part: a -->\nold\n<!-- end -->\ny\n<!-- part: b -->\n{b}<!-- end -->\nz");
        let tables = |part: &str| (part == "b").then(|| "| new |\n".to_owned());
        let (filled, report) = fill(&page("old\n"), tables).unwrap();
        assert_eq!(filled, page("\n| new |\n\n"));
        assert!(report.ends_with("part.\n\n## b\n\n| new |\n"), "{report}");
        assert_eq!(fill(&filled, tables).unwrap().0, filled);
    }

    #[test]
    fn a_lost_marker_costs_no_prose() {
        let error = fill("<!-- part: a -->\nprose\n<!-- part: b -->\n<!-- end -->", |_| None).unwrap_err();
        assert_eq!(error.to_string(), "the part `a` has no <!-- end -->");
    }

    #[test]
    fn the_manual_and_the_command_have_the_same_parts() {
        let placed = RefCell::new(Vec::new());
        let note = |part: &str| {
            placed.borrow_mut().push(part.to_owned());
            None
        };
        fill(include_str!("../../../docs/benchmarks.md"), note).unwrap();
        let listed = |array: &str| {
            let (_, rest) = include_str!("../../run").split_once(&format!("\n{array}=(")).unwrap();
            rest.split_once(')').unwrap().0.split_whitespace().collect::<Vec<_>>()
        };
        let own = Part::value_variants().iter().filter_map(Part::to_possible_value);
        assert_eq!(own.map(|part| part.get_name().to_owned()).collect::<Vec<_>>(), listed("coding_parts"));
        let mut parts = [vec!["machine"], listed("coding_parts"), listed("proxy_parts")].concat();
        parts.sort_unstable();
        placed.borrow_mut().sort();
        assert_eq!(placed.take(), parts);
    }
}
