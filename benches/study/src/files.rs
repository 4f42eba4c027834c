//! One seed as files, for a closer look.

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, Result};
use uie::io::{TableWriter, write_model};

use crate::case::{Case, deviation_column};
use crate::recipe::Recipe;
use crate::reference::Reference;

/// Writes `model.json`, `log.csv` with the true inputs, and the reference's estimate as `reference.csv`. Returns the
/// command that runs the default on them.
pub fn save(recipe: Recipe, folder: &Path) -> Result<String> {
    let case = Case::new(recipe)?;
    let names = case.model.names().unknown_inputs();
    fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
    let model = folder.join("model.json");
    write_model(&case.model.clone().into(), File::create(&model)?)?;

    let log = folder.join("log.csv");
    let mut columns = case.columns();
    columns.extend(names.iter().cloned().zip(case.inputs.iter().map(|input| &input.signal.samples[..])));
    write_columns(&log, &columns)?;

    let reference = Reference::run(&case)?;
    let mut columns = vec![("t".to_owned(), case.clock.times())];
    for (name, track) in names.iter().zip(&reference.tracks) {
        columns.push((name.clone(), &track.means));
        columns.push((deviation_column(name), &track.deviations));
    }
    write_columns(&folder.join("reference.csv"), &columns)?;

    let flags: String = case.flags.iter().map(|(name, value)| format!(" --{name} {value}")).collect();
    let result = folder.join("estimate.csv");
    Ok(format!("uie estimate {} {}{flags} -o {}", model.display(), log.display(), result.display()))
}

fn write_columns(path: &Path, columns: &[(String, &[f64])]) -> Result<()> {
    let mut table =
        TableWriter::new(BufWriter::new(File::create(path)?), columns.iter().map(|(name, _)| name));
    for row in 0..columns[0].1.len() {
        table.row(columns.iter().map(|(_, values)| values[row]))?;
    }
    table.finish()?.into_inner()?;
    Ok(())
}
