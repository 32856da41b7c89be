//! `argot train`

mod sources;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use argot_config::RouteName;
use argot_store::Store;
use argot_trainer::{Area, Budget, MinSamples, Options, Publication, Report, Source};

use super::WrongUsage;
use crate::{
    files::{self, Draft},
    output,
    progress::{self, Warnings},
    table::{Table, count},
};

/// Learn a site's dictionaries
///
/// Prints how much they save on test samples that were left out of training. Dictionaries are public: train only on what anyone may read.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("destination").required(true))]
pub(crate) struct Train {
    /// A URL to crawl, a sitemap or feed, a folder, a HAR, WARC or WACZ file, or a list of URLs
    #[arg(value_name = "SOURCE", required_unless_present = "areas")]
    sources: Vec<Source>,
    /// Make the samples of SOURCE an area with this name; may be repeated
    #[arg(long = "area", value_name = "NAME=SOURCE", value_parser = labelled, conflicts_with = "out")]
    areas: Vec<(String, Source)>,
    /// Publish to this folder or s3://bucket/prefix, where a running proxy finds them
    #[arg(long, value_name = "STORE", group = "destination")]
    store: Option<PathBuf>,
    /// Write NAME.argot and NAME.dict
    #[arg(long, value_name = "NAME", group = "destination")]
    out: Option<PathBuf>,
    /// Maximum download size of each dictionary, such as 64KiB or 1MB
    #[arg(long, value_name = "SIZE", default_value_t)]
    budget: Budget,
    /// The route that the dictionaries belong to; the default is that of `argot serve --origin`
    #[arg(long, value_name = "NAME", default_value_t, conflicts_with = "out")]
    route: RouteName,
    /// Put text of 12 bytes or more in a dictionary only if this many samples contain it
    #[arg(long, value_name = "N", default_value_t)]
    min_samples: MinSamples,
    /// Publish even if the new dictionaries are not clearly better than the current ones
    #[arg(long, conflicts_with = "out")]
    force: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Also write the report as a page with charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    source_flags: sources::SourceFlags,
}

const EXAMPLES: &str = "\
Examples:
  argot train http://127.0.0.1:3000/ --store store --html report.html
  argot train public/ --area api=api.har --store store
  argot train public/ --out site --budget 64KiB";

impl Train {
    pub(crate) async fn run(self) -> Result<()> {
        // A destination that cannot be used should fail now, not after the crawl.
        let store = self.store.as_ref().map(Store::open).transpose()?;
        if let Some(store) = &store {
            store.catalogue().await?;
            store.check_writes().await?;
        }
        if let Some(name) = &self.out {
            prepare_out(name)?;
        }
        if let Some(page) = &self.html {
            prepare_page(page)?;
        }

        // The labelled come first, so that a page which another source has too keeps its label.
        let (labels, mut sources): (Vec<_>, Vec<_>) = self.areas.into_iter().unzip();
        sources.extend(self.sources);
        let options = Options {
            budget: self.budget,
            limits: self.source_flags.limits(),
            sources: self.source_flags.options(),
            min_samples: self.min_samples,
            labels: labels.into_iter().enumerate().collect(),
            one_area: self.out.is_some(),
            one_size: self.out.is_some(),
            force: self.force,
        };
        let outcome = progress::train(&sources, &options, Warnings::Show).await?;

        if let Some(name) = &self.out {
            write_out(name, &outcome.areas[0])?;
        }
        let report = match &store {
            Some(store) => announce(outcome.publish(store, self.route.as_str()).await?),
            None => outcome.report,
        };
        if let Some(page) = &self.html {
            write_file(page, report.to_html().as_bytes())?;
        }
        if self.json { output::write_json(&report) } else { output::write(describe(&report)) }
    }
}

fn labelled(text: &str) -> Result<(String, Source)> {
    let is_name = |name: &str| !name.is_empty() && !name.contains(|c: char| c == '/' || c.is_control());
    match text.split_once('=') {
        Some((name, source)) if is_name(name.trim()) && !source.is_empty() => {
            Ok((name.trim().into(), source.parse()?))
        }
        _ => bail!("give a name without a slash, and then a source, such as docs=public/docs"),
    }
}

fn announce(Publication { generation, changed, report, .. }: Publication) -> Report {
    if changed {
        output::note(format_args!("published as generation {generation} of the catalogue"));
    } else {
        output::note(
            "published nothing, as no dictionary is clearly better than the current one; --force overrides",
        );
    }
    report
}

fn prepare_page(page: &Path) -> Result<()> {
    if page.is_dir() || page.to_string_lossy().ends_with(std::path::is_separator) {
        let example = page.join("report.html");
        return Err(WrongUsage(format!(
            "--html takes a file, not a folder; try --html {}",
            example.display()
        ))
        .into());
    }
    files::make_folder(page.parent().unwrap_or(page))?;
    Draft::new(page).map(drop)
}

fn prepare_out(name: &Path) -> Result<()> {
    if name.file_name().is_none() || name.to_string_lossy().ends_with(std::path::is_separator) {
        let example = name.join("site");
        return Err(
            WrongUsage(format!("--out takes a name, not a folder; try --out {}", example.display())).into()
        );
    }
    files::make_folder(name.parent().unwrap_or(name))?;
    Draft::new(&files::with_suffix(name, "argot")).map(drop)
}

fn write_out(name: &Path, area: &Area) -> Result<()> {
    write_file(&files::with_suffix(name, "argot"), area.argot.bytes())?;
    write_file(&files::with_suffix(name, "dict"), area.raw.bytes())
}

fn write_file(path: &Path, content: &[u8]) -> Result<()> {
    let mut draft = Draft::new(path)?;
    draft.write(content)?;
    draft.keep()?;
    output::note(format_args!("wrote {}", path.display()));
    Ok(())
}

fn describe(report: &Report) -> String {
    let mut text = format!(
        "{} samples of {} bytes; skipped {}\n",
        count(report.samples),
        count(report.sample_bytes),
        report.skipped
    );
    for area in &report.areas {
        let (name, urls) = (&area.name, area.urls());
        let title = if *name == urls { urls } else { format!("{name}, at {urls}") };
        text += &format!(
            "\nArea {}: learned from {}{} samples, measured on {} others of {} bytes\n\n{}",
            output::one_line(title),
            if area.thinned { "an even part of " } else { "" },
            count(area.learned_from),
            count(area.held_out),
            count(area.held_out_bytes),
            Table::from(area.table()),
        );
        text += &format!("\n{}\n{}\n", Table::from(area.table_of_sizes()), area.verdicts().join("\n"));
        text.extend(area.suspects.iter().map(|suspect| format!("warning: {suspect}\n")));
    }
    text
}
