//! The project's chores. Run `cargo xtask --help`.

mod bench;
mod compat;
mod dist;
mod figures;
mod flags;
mod notices;
mod python;
mod shell;

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Parser;

use shell::{cargo, run};

#[derive(Parser)]
#[command(name = "cargo xtask", about = "The project's chores")]
enum Task {
    /// Run every test: Rust's with all features, and the Python package's
    Test,
    /// Property-test the theory of recovery against exact arithmetic
    Proptest {
        /// The number of cases for each property
        #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
        cases: u32,
        /// Another seed gives other cases
        #[arg(long, default_value_t = 0)]
        seed: u64,
    },
    /// Check formatting, lints, the build without optional features, the docs and the Python code
    Lint,
    /// Check the results on the public data in DIR (its folders `measured`, `benchmarks` and `mat`)
    CheckData {
        /// The data folder
        dir: PathBuf,
    },
    /// Run the benchmarks beside their peers, and print one table of ratios
    Bench(bench::Options),
    /// Score the default on simulated logs, against a smoother that is told the truth
    #[command(disable_help_flag = true)]
    Study {
        /// Such as `--seeds A..B`; `--help` lists them
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Check that the tests, examples and stored files of each release work with today's crates
    Compat,
    /// Check that the last commit installs with cargo and pip, and builds from its packages and its source distribution, outside the checkout
    Dist,
    /// Renew the wheel's licence notices after a change of dependencies
    Notices,
    /// Run the guides' commands, and renew their output and pictures in docs/
    Figures,
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Test => run(&mut cargo("test --workspace --all-features")).and_then(|()| python::test()),
        Task::Proptest { cases, seed } => {
            eprintln!("{cases} cases for each property, from seed {seed}");
            let mut tests = cargo("test --package uie-observability --features proptest --test theorems");
            run(tests.env("PROPTEST_CASES", cases.to_string()).env("PROPTEST_RNG_SEED", seed.to_string()))
        }
        Task::Lint => lint(),
        Task::CheckData { dir } => {
            ensure!(
                dir.join("measured").is_dir(),
                "{} has no folder `measured`; give the data folder",
                dir.display()
            );
            // The checks are the ignored tests in each crate's `tests/data.rs`.
            let mut checks = cargo(
                "test --workspace --all-features --test data -- --ignored --nocapture --test-threads 1",
            );
            run(checks.env("UIE_DATA", dir.canonicalize()?))
        }
        Task::Bench(options) => bench::bench(&options),
        Task::Study { arguments } => {
            let mut study = cargo("run --release --package uie-study --");
            run(study.args(arguments).current_dir(std::env::current_dir()?))
        }
        Task::Compat => compat::compat(),
        Task::Dist => dist::dist(),
        Task::Notices => notices::write(),
        Task::Figures => figures::figures(),
    }
}

fn lint() -> Result<()> {
    run(&mut cargo("fmt --all --check"))?;
    flags::lint()?;
    notices::lint()?;
    run(&mut cargo("clippy --workspace --all-targets --all-features -- -D warnings"))?;
    run(&mut cargo("check --workspace"))?;
    run(&mut cargo("check --workspace --all-features"))?;
    run(cargo("doc --workspace --all-features --no-deps").env("RUSTDOCFLAGS", "-D warnings"))?;
    python::lint()
}
