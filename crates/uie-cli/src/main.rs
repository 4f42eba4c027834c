//! The `uie` command.

fn main() -> std::process::ExitCode {
    uie_cli::run(std::env::args_os()).into()
}
