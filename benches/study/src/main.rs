//! `cargo xtask study`.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use uie_study::{Recipe, save, study, table};

/// Scores the default on simulated logs, against a smoother that is told the truth
#[derive(Parser)]
#[command(bin_name = "cargo xtask study")]
struct Arguments {
    /// The logs to draw: from seed A up to, but without, B; or one seed
    #[arg(long, value_name = "A..B", default_value = "0..400", value_parser = seeds)]
    seeds: Range<u64>,
    /// Tell the default whether the inputs are held between samples, as the reference is told
    #[arg(long)]
    tell_hold: bool,
    /// Also write one line for each run to this file, with all digits and no times, so that two files can be compared
    #[arg(long, value_name = "FILE")]
    lines: Option<PathBuf>,
    /// In place of the table, write each seed's model, log and reference to DIR/SEED, and print the command to run there
    #[arg(long, value_name = "DIR", conflicts_with = "lines")]
    save: Option<PathBuf>,
}

fn seeds(text: &str) -> Result<Range<u64>> {
    let number = |text: &str| text.parse::<u64>().context("give two whole numbers, as in 0..400, or one");
    let seeds = match text.split_once("..") {
        Some((first, end)) => number(first)?..number(end)?,
        None => number(text)?..number(text)?.saturating_add(1),
    };
    ensure!(!seeds.is_empty(), "that is no seed; the end must lie past the start");
    Ok(seeds)
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let mut recipes: Vec<Recipe> = arguments.seeds.map(Recipe::new).collect();
    recipes.iter_mut().for_each(|recipe| recipe.tells_hold = arguments.tell_hold);
    if let Some(folder) = arguments.save {
        for recipe in recipes {
            println!("# {recipe}\n{}", save(recipe, &folder.join(recipe.seed.to_string()))?);
        }
        return Ok(());
    }
    let outcomes = study(&recipes)?;
    print!("{}", table(&outcomes));
    if let Some(path) = arguments.lines {
        let lines: String = outcomes.iter().map(|outcome| format!("{outcome}\n")).collect();
        fs::write(&path, lines).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}
