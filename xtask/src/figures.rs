//! `cargo xtask figures`: the output and the pictures in the guides, from today's command.

use std::env;

use anyhow::Result;

use crate::shell::{BUILD_FOR_TESTS, cargo, command, python, run, target};

pub(crate) fn figures() -> Result<()> {
    run(&mut cargo(BUILD_FOR_TESTS))?;
    let inherited = env::var_os("PATH").unwrap_or_default();
    let path = env::join_paths([target().join("debug")].into_iter().chain(env::split_paths(&inherited)))?;
    run(command(python()?, "docs/figures/make.py").env("PATH", path))
}
