//! `cargo xtask bench`.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use crate::shell::{cargo, command, python, root, run, target};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run only this suite, the name of a file in benches/benches
    suite: Option<String>,
    /// Run only the measurements whose names match this pattern
    #[arg(long)]
    filter: Option<String>,
    /// The public data folder. Without it, the benchmarks on measured logs are left out
    #[arg(long, default_value = "../shared/data")]
    data: PathBuf,
}

pub(crate) fn bench(options: &Options) -> Result<()> {
    let table = target().join("bench-table.md");
    let python = python()?;
    fs::write(&table, "| Benchmark | uie | Peer | Peer's figure | Ratio |\n|---|--:|---|--:|--:|\n")?;
    let mut suites = cargo("bench --package uie-benches");
    suites.envs(options.data.canonicalize().map(|data| ("UIE_DATA", data)));
    if options
        .suite
        .as_ref()
        .is_none_or(|suite| ["command", "events", "modes", "structures"].contains(&suite.as_str()))
    {
        run(&mut cargo("build --release --package uie-cli"))?;
        suites
            .env("UIE_BINARY", target().join("release").join(format!("uie{}", std::env::consts::EXE_SUFFIX)));
    }
    if options.suite.as_ref().is_none_or(|suite| suite == "python") {
        run(&mut cargo("build --release --package uie-python"))?;
        suites.env("PYTHONPATH", crate::python::assemble("release")?);
    }
    // These suites' peers bring Qt, VTK and JAX with them, so the other chores do without.
    for (name, can_run) in [("responses", options.data.exists()), ("equations", true)] {
        if can_run && options.suite.as_ref().is_none_or(|suite| suite == name) {
            let list = root().join(format!("benches/peers/requirements-{name}.txt"));
            run(command(&python, "-m pip install --quiet --requirement").arg(list))?;
        }
    }
    suites.args(options.suite.iter().flat_map(|suite| ["--bench", suite])).arg("--").args(&options.filter);
    run(suites.env("UIE_PYTHON", python).env("UIE_BENCH_TABLE", &table))?;
    println!("\n{}", fs::read_to_string(table)?);
    Ok(())
}
