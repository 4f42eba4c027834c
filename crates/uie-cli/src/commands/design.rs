//! `uie design`

use std::io::Write;
use std::path::PathBuf;

use uie_model::Matrix;
use uie_observability::words::number;

use crate::console;
use crate::failure::Outcome;
use crate::methods::{self, Designed, Method, MethodOptions};
use crate::model_args::ModelArgs;
use crate::output::{self, Output};

/// Design an observer or a steady-state filter, to inspect or to save
///
/// It is checked against its own equations, and shown with its matrices, poles and noise gain. Saved as JSON,
/// it takes the place of the model in `uie estimate`.
#[derive(clap::Args)]
#[command(mut_arg("search_seed", |seed| seed.visible_alias("seed")), after_help = "Examples:
  uie design aircraft.json --method oreilly --decay 2
  uie design aircraft.json --method reduced-order --poles -3,-300
  uie design model.json --method polynomial --order 3 --window 12
  uie design model.json --method delayed -o design.json && uie estimate design.json log.csv")]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Print the design as JSON
    #[arg(long)]
    json: bool,
    /// Save the design here as JSON
    #[arg(short, long, value_name = "OUT.json")]
    output: Option<PathBuf>,
    /// The observer or filter
    #[arg(long, value_name = "M", help_heading = "Method")]
    method: Method,
    #[command(flatten)]
    options: MethodOptions,
}

pub(crate) fn run(args: &Args) -> Outcome {
    args.options.check(&[args.method])?;
    output::check_distinct(&[&args.model.path], &[args.output.as_deref()])?;
    let model = args.model.load()?;
    let saving = args.json || args.output.is_some();
    let destination = saving.then(|| Output::open(args.output.as_deref())).transpose()?;
    let designed = methods::design(args.method, &args.options, &model)?;
    designed.warnings.iter().for_each(console::warn);
    let Some(mut destination) = destination else { return output::print(&text(args.method, &designed)) };
    designed.summary.iter().for_each(|(label, text)| console::line(label, text));
    writeln!(destination, "{}", designed.json)?;
    destination.finish()
}

fn text(method: Method, designed: &Designed) -> String {
    let lines = designed.summary.iter().map(|(label, text)| format!("{label:<12} {text}\n"));
    let shown = designed.matrices.iter().filter(|(_, matrix)| matrix.nrows() * matrix.ncols() > 0);
    let tables = shown.map(|(name, matrix)| format!("\n{name} =\n{}", table(matrix)));
    format!("{:<12} {method}\n{}", "method", lines.chain(tables).collect::<String>())
}

/// Six digits in aligned columns. An entry that is rounding beside both its row and its column shows as 0.
fn table(matrix: &Matrix) -> String {
    let cell = |i: usize, j: usize| {
        let beside = matrix.row(i).norm_max().min(matrix.col(j).norm_max());
        number(if matrix[(i, j)].abs() < 1e-13 * beside { 0.0 } else { matrix[(i, j)] }, 6)
    };
    let rows: Vec<Vec<String>> =
        (0..matrix.nrows()).map(|i| (0..matrix.ncols()).map(|j| cell(i, j)).collect()).collect();
    let width = rows.iter().flatten().map(String::len).max().unwrap_or(0) + 2;
    rows.iter()
        .map(|row| row.iter().map(|cell| format!("{cell:>width$}")).collect::<String>() + "\n")
        .collect()
}
