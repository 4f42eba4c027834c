//! Help and completions.

use crate::Folder;

#[test]
fn every_command_has_examples_and_completions() {
    let folder = Folder::new();
    let help = folder.run("--help").expect(0, &[]).stdout;
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|&name| !["help", ""].contains(&name))
        .collect();
    assert!(commands.contains(&"convert"), "{help}");
    let scripts =
        ["bash", "zsh", "fish", "powershell"].map(|shell| folder.run(&format!("completions {shell}")).stdout);
    for command in commands {
        let help = folder.run(&format!("{command} --help")).expect(0, &[]).stdout;
        assert!(help.contains("Examples:") && help.contains(&format!("  uie {command}")), "{help}");
        assert!(scripts.iter().all(|script| script.contains(command)));
    }
}
