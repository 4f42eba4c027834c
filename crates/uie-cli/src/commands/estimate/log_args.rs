//! The arguments that name a log and say how to read it.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use uie_io::{DecimalMark, LogReader, Offset};
use uie_model::Model;

#[derive(clap::Args)]
pub(super) struct LogArgs {
    /// The log: CSV with a column for each output and known input, or - for standard input
    #[arg(id = "log", value_name = "LOG")]
    pub(super) path: PathBuf,
    /// The columns that hold the model's outputs, in its order
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', help_heading = "Log")]
    outputs: Option<Vec<String>>,
    /// The columns that hold the model's known inputs, in its order
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', help_heading = "Log")]
    inputs: Option<Vec<String>>,
    /// The column that holds the time, or `none` to take the rows as consecutive samples
    #[arg(long, value_name = "COLUMN", help_heading = "Log")]
    time: Option<String>,
    /// The model's time units in one of the log's: 0.001 for a log in ms and a model in s
    #[arg(long, value_name = "FACTOR", help_heading = "Log", allow_negative_numbers = true)]
    time_scale: Option<f64>,
    /// Subtract each output's first sample, or its mean
    #[arg(long, help_heading = "Log", value_parser = PossibleValuesParser::new(["first", "mean"])
        .map(|name| if name == "first" { Offset::First } else { Offset::Mean }))]
    offset: Option<Offset>,
    /// The decimal mark, for numbers that group their thousands
    #[arg(long, value_name = "MARK", help_heading = "Log", value_parser = PossibleValuesParser::new(["point", "comma"])
        .map(|name| if name == "point" { DecimalMark::Point } else { DecimalMark::Comma }))]
    decimal: Option<DecimalMark>,
}

impl LogArgs {
    pub(super) fn reader(&self, model: &Model) -> LogReader {
        let mut reader = LogReader::new(model);
        reader = self.outputs.iter().fold(reader, LogReader::outputs);
        reader = self.inputs.iter().fold(reader, LogReader::inputs);
        reader = self.time_scale.into_iter().fold(reader, LogReader::time_scale);
        reader = self.offset.into_iter().fold(reader, LogReader::offset);
        reader = self.decimal.into_iter().fold(reader, LogReader::decimal);
        match self.time.as_deref() {
            None => reader,
            Some("none") => reader.without_time(),
            Some(column) => reader.time(column),
        }
    }

    pub(super) fn is_standard_input(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    pub(super) fn needs_whole_log(&self) -> bool {
        self.offset == Some(Offset::Mean)
    }

    pub(super) fn source_name(&self) -> String {
        if self.is_standard_input() { STANDARD_INPUT.into() } else { self.path.display().to_string() }
    }
}

pub(super) const STANDARD_INPUT: &str = "standard input";
