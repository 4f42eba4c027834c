//! `uie demo`

use std::fs;
use std::path::{Path, PathBuf};

use uie::{Error, Format, Options, Result, demo};

use crate::console;
use crate::output::Output;
use crate::terminal;

const FOLDER: &str = "uie-demo";

/// Recover the force on a simulated plant, and leave a model and a log to start from
///
/// The model, the log, the result and a report go to ./uie-demo. If a file there has been changed, they go to
/// uie-demo-2 instead, and so on.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie demo
  uie demo pendulum")]
pub(crate) struct Args {
    /// The plant
    #[arg(value_enum, default_value_t = Plant::Building)]
    plant: Plant,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Plant {
    /// Wind on two storeys, as matrices
    Building,
    /// A torque on a pendulum, as nonlinear equations
    Pendulum,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    let (model, story) = match args.plant {
        Plant::Building => {
            (demo::building()?, "two noisy sensors measure a building's sway; the wind's force is unknown")
        }
        Plant::Pendulum => {
            (demo::pendulum()?, "an encoder measures a pendulum's wide swings; the torque is unknown")
        }
    };
    terminal::say(format!("demo         {story}"));
    let log = demo::simulated_log(&model)?;
    let [mut model_file, mut result, mut report] = [const { Vec::new() }; 3];
    uie::io::write_model(&model, &mut model_file)?;
    let findings = uie::estimate_stream(
        &model,
        "log.csv",
        &log[..],
        &mut result,
        Format::Csv,
        Some(&mut report),
        options,
    )?;
    console::summarize(&findings.conclusions());

    let files =
        [("model.json", model_file), ("log.csv", log), ("result.csv", result), ("report.html", report)];
    let folder = free_folder(&files);
    fs::create_dir_all(&folder).map_err(|error| Error::from(error).about(folder.display()))?;
    for (name, content) in &files {
        Output::open(Some(&folder.join(name)))?.put(content)?;
    }
    let aside = if folder == Path::new(FOLDER) {
        String::new()
    } else {
        format!(", since {FOLDER} holds other files")
    };
    let folder = folder.display();
    Output::open(None)?.put(format!(
        "\n{verdict}\n\nThe files are in {folder}{aside}. Open {folder}/report.html in a browser, or run it again with:\n  \
         uie estimate {folder}/model.json {folder}/log.csv -o result.csv --report report.html\n",
        verdict = findings.verdict_sentences().join("\n"),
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
