//! `argot train`

mod sources;

use std::path::{Path, PathBuf};

use anyhow::Result;
use argot_store::{DEFAULT_ROUTE, Store};
use argot_trainer::{Area, Budget, MinSamples, Options, Report, Source};
use clap::builder::NonEmptyStringValueParser;

use super::WrongUsage;
use crate::{
    files::{self, Draft},
    output,
    progress::{self, Warnings},
    table::{Table, count, percent},
};

/// Learn a site's dictionaries
///
/// Prints what they save on samples that it held out. Dictionaries are public: train only on what anyone may read.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("destination").required(true))]
pub(crate) struct Train {
    /// A URL to crawl, a sitemap, a folder, a HAR or WARC file, or a file of URLs
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<Source>,
    /// Publish to this store, where a running proxy finds them
    #[arg(long, value_name = "DIR", group = "destination")]
    store: Option<PathBuf>,
    /// Write NAME.argot and NAME.dict
    #[arg(long, value_name = "NAME", group = "destination")]
    out: Option<PathBuf>,
    /// The most that each dictionary may cost to download, such as 64KiB or 1MB
    #[arg(long, value_name = "SIZE", default_value_t)]
    budget: Budget,
    /// The route that the dictionaries belong to; the default is that of `argot serve --origin`
    #[arg(long, value_name = "NAME", default_value = DEFAULT_ROUTE, conflicts_with = "out")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    route: String,
    /// Take no text of 12 bytes or more that fewer samples than this have
    #[arg(long, value_name = "N", default_value_t)]
    min_samples: MinSamples,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source_flags: sources::SourceFlags,
}

const EXAMPLES: &str = "\
Examples:
  argot train http://127.0.0.1:3000/ --store store
  argot train public/ --out site --budget 64KiB";

impl Train {
    pub(crate) async fn run(self) -> Result<()> {
        // A destination that cannot be used should fail now, not after the crawl.
        let store = self.store.as_ref().map(Store::open).transpose()?;
        if let Some(store) = &store {
            store.catalogue().await?;
        }
        if let Some(name) = &self.out {
            prepare_out(name)?;
        }

        let options = Options {
            budget: self.budget,
            limits: self.source_flags.limits(),
            sources: self.source_flags.options(),
            min_samples: self.min_samples,
        };
        let outcome = progress::train(&self.sources, &options, Warnings::Show).await?;

        if let Some(store) = &store {
            let catalogue = outcome.publish(store, &self.route).await?;
            output::note(format_args!("published as generation {} of the catalogue", catalogue.generation));
        }
        if let Some(name) = &self.out {
            write_out(name, &outcome.areas[0])?;
        }
        if self.json { output::write_json(&outcome.report) } else { output::write(describe(&outcome.report)) }
    }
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
    for (suffix, file) in [("argot", area.argot.bytes()), ("dict", area.raw.bytes())] {
        let path = files::with_suffix(name, suffix);
        let mut draft = Draft::new(&path)?;
        draft.write(file)?;
        draft.keep()?;
        output::note(format_args!("wrote {}", path.display()));
    }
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
        let mut table = Table::new(["coding", "bytes", "of gzip", "download", "responses to repay it"]);
        for row in &area.codings {
            let never = if row.download.is_some() { "never" } else { "" };
            table.push([
                row.coding.to_string(),
                count(row.bytes),
                percent(row.share_of_gzip),
                row.download.map(count).unwrap_or_default(),
                row.repaid_after.map_or(never.to_owned(), count),
            ]);
        }
        text += &format!(
            "\nArea {}: learned from {} samples, measured on {} others of {} bytes\n\n{table}",
            area.pattern,
            count(area.learned_from),
            count(area.held_out),
            count(area.held_out_bytes),
        );
    }
    text
}
