//! `uie completions`

use clap_complete::Shell;

use crate::output::Output;

/// Print a script that completes uie's commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie completions bash > ~/.local/share/bash-completion/completions/uie
  uie completions zsh > ~/.zfunc/_uie
  uie completions fish > ~/.config/fish/completions/uie.fish")]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

pub(crate) fn run(args: &Args) -> uie::Result<()> {
    // The generator panics on a failed write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::command(), "uie", &mut script);
    Output::open(None)?.put(script)
}
