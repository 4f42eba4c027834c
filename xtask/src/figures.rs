//! `cargo xtask figures`: the output and the pictures in the guides, from today's command.

use std::env;

use anyhow::Result;

use crate::shell::{cargo, command, python, run, target};

pub(crate) fn figures() -> Result<()> {
    // The command's tests need the binary, and build it with the features of every other test.
    run(&mut cargo("test --workspace --all-features --test cli --no-run"))?;
    let inherited = env::var_os("PATH").unwrap_or_default();
    let path = env::join_paths([target().join("debug")].into_iter().chain(env::split_paths(&inherited)))?;
    run(command(python()?, "docs/figures/make.py").env("PATH", path))
}
