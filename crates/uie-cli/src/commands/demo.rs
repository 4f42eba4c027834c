//! `uie demo`

use std::f64::consts::PI;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use uie_io::{LogReader, TableWriter, write_model};
use uie_model::{Matrix, Model};
use uie_sim::{Signal, Simulator};

use super::estimate::Job;
use crate::failure::{Failure, Outcome};
use crate::methods::{Method, MethodOptions};
use crate::output::{Output, print};
use crate::summary::Summary;

const ROWS: usize = 600;
const FOLDER: &str = "uie-demo";

/// Recover the wind's force on a simulated building, and leave a model and a log to start from
///
/// The model, the log, the result and a report go to ./uie-demo. If a file there has been changed, they go to
/// uie-demo-2 instead, and so on.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie demo")]
pub(crate) struct Args {}

/// Two storeys of 10 t on columns of 1 kN/mm, in mm and kN. A sensor measures the sway of each.
fn building() -> Outcome<Model> {
    let mut gusts = Matrix::zeros(4, 4);
    (gusts[(2, 2)], gusts[(3, 3)]) = (0.25, 0.25);
    let builder = Model::builder()
        .name("Wind on a two-storey frame")
        .description("Sway in mm, speeds in mm/s, and the force on the roof in kN.")
        .states(["floor", "roof", "floor_speed", "roof_speed"])
        .unknown_inputs(["wind"])
        .outputs(["floor_sensor", "roof_sensor"])
        .dt(0.02)
        .a([
            [0.0, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
            [-200.0, 100.0, -1.2, 0.6],
            [100.0, -100.0, 0.6, -0.6],
        ])
        .g([[0.0], [0.0], [0.0], [100.0]])
        .c([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]])
        .q(gusts)
        .r([[0.04, 0.0], [0.0, 0.04]]);
    Ok(builder.continuous()?.into())
}

/// A steady push, a gust, and then buffeting.
fn wind(t: f64) -> f64 {
    match t {
        1.0..3.0 => 2.0,
        4.0..6.0 => 3.0 * (PI * (t - 4.0) / 2.0).sin().powi(4),
        7.0.. => 1.5 * (PI * (t - 7.0)).sin(),
        _ => 0.0,
    }
}

/// The sensors' readings to a micrometre, as a logger would have them, and the true wind.
fn simulated_log(model: &Model) -> Outcome<Vec<u8>> {
    let simulator =
        Simulator::new(model.clone(), ROWS).and_then(|plant| plant.unknown_inputs([Signal::from_fn(wind)]));
    let run = simulator.and_then(|simulator| simulator.run(0)).map_err(Failure::no_answer)?;
    let names = model.names().outputs().iter().chain(model.names().unknown_inputs());
    let mut log = TableWriter::new(Vec::new(), ["t"].into_iter().chain(names.map(String::as_str)));
    for (k, time) in run.times().iter().enumerate() {
        let row = [time].into_iter().chain(run.record().outputs(k)).chain(run.unknown_inputs(k));
        log.row(row.map(|value| (value * 1e3).round() / 1e3 + 0.0))?;
    }
    Ok(log.finish()?)
}

pub(crate) fn run(_: &Args) -> Outcome {
    let (model, options) = (building()?, MethodOptions::default());
    let (log, mut model_file, mut result) = (simulated_log(&model)?, Vec::new(), Vec::new());
    write_model(&model, &mut model_file)?;
    let mut summary = Summary::default();
    summary.line("demo", "two noisy sensors measure a building's sway; the wind's force is unknown");
    let mut job = Job::new(&model, Method::Smoother, &options, summary, true);
    job.whole(&LogReader::new(&model).read(&log[..])?, &mut result)?;
    job.summarize();
    let report = job.page("model.json", "log.csv").html().into_bytes();

    let files =
        [("model.json", model_file), ("log.csv", log), ("result.csv", result), ("report.html", report)];
    let folder = free_folder(&files);
    fs::create_dir_all(&folder).map_err(|error| Failure::from(error).about(folder.display()))?;
    for (name, content) in &files {
        let mut output = Output::open(Some(&folder.join(name)))?;
        output.write_all(content)?;
        output.finish()?;
    }
    let aside = if folder == Path::new(FOLDER) {
        String::new()
    } else {
        format!(", since {FOLDER} holds other files")
    };
    let folder = folder.display();
    print(&format!(
        "\n{verdict}\n\nThe files are in {folder}{aside}. Open {folder}/report.html in a browser, or run it again with:\n  \
         uie estimate {folder}/model.json {folder}/log.csv -o result.csv --report report.html\n",
        verdict = job.verdict().1.replace(". ", ".\n"),
    ))
}

/// The first of `uie-demo`, `uie-demo-2`, … in which writing `files` would lose nothing.
fn free_folder(files: &[(&str, Vec<u8>)]) -> PathBuf {
    let is_absent = |path: &Path| path.symlink_metadata().is_err();
    let is_free = |folder: &PathBuf| {
        let is_safe = |(name, content): &(&str, Vec<u8>)| {
            let path = folder.join(name);
            is_absent(&path) || fs::read(path).is_ok_and(|old| old == *content)
        };
        is_absent(folder) || (folder.is_dir() && files.iter().all(is_safe))
    };
    let numbered = (2..).map(|number| PathBuf::from(format!("{FOLDER}-{number}")));
    [FOLDER.into()].into_iter().chain(numbered).find(is_free).unwrap_or_default()
}
