//! `uie export`

use std::path::PathBuf;

use uie::{Design, Float, Language, Result, Target};

use crate::console;
use crate::terminal;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Lang {
    /// NAME.h and NAME.c, in C99
    C,
    /// NAME.rs, a no_std module
    Rust,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Precision {
    F64,
    F32,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Outliers {
    Drop,
    Keep,
}

/// Write a saved design as C or Rust for firmware
///
/// The code needs no heap, no library and no global state. Its banner names the signals, and states the cost of a
/// step, what happens at the start and on a NaN, and for f32 the error to expect.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie design model.json --method augmented --prior walk:0.1 --lag 10 -o design.json
  uie export design.json --lang c --name wind -o firmware
  uie export design.json --lang rust --name wind --float f32 --outliers drop -o src")]
pub(crate) struct Args {
    /// A time-invariant design with a finite lag, from `uie design -o`
    #[arg(value_name = "DESIGN.json")]
    design: PathBuf,
    /// The language
    #[arg(long)]
    lang: Lang,
    /// The name of the files, which in C also starts each identifier; estimator by default
    #[arg(long)]
    name: Option<String>,
    /// The precision
    #[arg(long, default_value = "f64")]
    float: Precision,
    /// Whether the code leaves out outliers and sentinels as they come, as `uie estimate` does on a stream
    #[arg(long, default_value = "keep")]
    outliers: Outliers,
    /// The folder for the files, which is made if need be
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let language = match args.lang {
        Lang::C => Language::C,
        Lang::Rust => Language::Rust,
    };
    let float = match args.float {
        Precision::F64 => Float::F64,
        Precision::F32 => Float::F32,
    };
    let target = args.name.iter().fold(Target::new(language).float(float), Target::name);
    let target = if args.outliers == Outliers::Drop { target.drop_outliers() } else { target };
    let code = uie::export(&Design::open(&args.design)?, &target)?;
    let paths = code.save(&args.output)?;
    console::summarize(&code.summary);
    paths.iter().for_each(|path| terminal::say(format_args!("{:<12} {}", "wrote", path.display())));
    Ok(())
}
