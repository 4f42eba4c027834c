//! Where the figures of a study go.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use uie_io::TableWriter;
use uie_sim::{Accuracy, Consistency, Report};

use super::page::page;
use crate::failure::Outcome;
use crate::output::Output;
use crate::report::ReportArgs;
use crate::summary::Summary;

/// Flattened into `uie montecarlo` and `uie merge`.
#[derive(Debug, clap::Args)]
pub(super) struct ResultArgs {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Write here instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Also write the figures of every step
    #[arg(long, value_name = "OUT.csv")]
    over_time: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
}

impl ResultArgs {
    pub(super) fn paths(&self) -> [Option<&Path>; 3] {
        [self.output.as_deref(), self.over_time.as_deref(), self.report.path.as_deref()]
    }

    /// Call it before the study, so that a bad path fails early.
    pub(super) fn open(&self) -> Outcome<Destination> {
        let over_time = self.over_time.as_deref().map(|path| Output::open(Some(path))).transpose()?;
        Ok(Destination {
            json: self.json,
            output: Output::open(self.output.as_deref())?,
            over_time,
            page: self.report.open()?,
        })
    }
}

pub(super) struct Destination {
    json: bool,
    output: Output,
    over_time: Option<Output>,
    page: Option<Output>,
}

impl Destination {
    pub(super) fn into_output(self) -> Output {
        self.output
    }

    /// The `subject` and the `summary` are for the page.
    pub(super) fn write(mut self, report: &Report, subject: &str, summary: &Summary) -> Outcome {
        self.page.map_or(Ok(()), |output| page(report, subject, summary).save(output))?;
        self.over_time.map_or(Ok(()), |output| write_over_time(report, output))?;
        let text = match self.json {
            true => serde_json::to_string_pretty(report).map_err(io::Error::from)? + "\n",
            // Names come from the user's file.
            false => report.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}"),
        };
        self.output.write_all(text.as_bytes())?;
        self.output.finish()
    }
}

const OF_QUANTITY: [&str; 8] =
    ["bias", "bias_low", "bias_high", "rmse", "rmse_low", "rmse_high", "std", "coverage"];
const OF_TEST: [&str; 3] = ["", "_low", "_high"];

fn write_over_time(report: &Report, output: Output) -> Outcome {
    let mut header = vec!["t".to_owned()];
    for method in &report.methods {
        let name = &method.method;
        header.extend(
            method
                .quantities
                .iter()
                .flat_map(|q| OF_QUANTITY.map(|figure| format!("{name}_{}_{figure}", q.name))),
        );
        header
            .extend(["nees", "nis"].iter().flat_map(|test| OF_TEST.map(|end| format!("{name}_{test}{end}"))));
    }
    let of_quantity = |Accuracy { bias, rmse, reported_std, coverage, .. }: Accuracy| {
        let ([std, coverage], [b, r]) =
            ([reported_std, coverage].map(|x| x.unwrap_or(f64::NAN)), [bias.interval, rmse.interval]);
        [bias.value, b[0], b[1], rmse.value, r[0], r[1], std, coverage]
    };
    let mut table = TableWriter::new(output, header);
    for (k, &time) in report.times.iter().enumerate() {
        let of_test = |test: &Option<Consistency>| {
            test.as_ref()
                .and_then(|test| test.over_time[k])
                .map_or([f64::NAN; 3], |(value, [low, high])| [value, low, high])
        };
        let mut row = vec![time];
        for method in &report.methods {
            row.extend(
                method.quantities.iter().flat_map(|q| q.over_time[k].map_or([f64::NAN; 8], of_quantity)),
            );
            row.extend([&method.nees, &method.nis].into_iter().flat_map(of_test));
        }
        table.row(row)?;
    }
    table.finish()?.finish()
}
