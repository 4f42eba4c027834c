//! The libraries' messages reach the command's user with its flags in them.

use crate::Folder;

const TANK: &str = r#"{"time": "discrete", "dt": 0.5, "A": 0.9, "G": 1, "C": 1, "Q": 0.01, "R": 0.01}"#;

#[test]
fn the_readers_name_flags() {
    for (log, flags, remedy) in [
        ("t,other\n0,1\n0.5,2\n", "", "choose them with --outputs"),
        ("t,y1\n0,1\n0.5,2\n", "--inputs u", "--inputs names 1"),
        ("t,y1\n0,1\n0.5,2\n", "--output-std s", "choose them with --output-std"),
        ("t,y1\n0,1\n0.5,2\n", "--time clock", "choose them with --time,"),
        ("t,y1\n0,1\n0.5,2\n", "--sheet 1", "--sheet is for xlsx"),
        ("t,y1\n0,1\n500,2\n1000,3\n", "", "--dt if the model's is wrong, or --time-scale 0.001"),
        ("t,y1\n0,1\n0,2\n", "", "give --time none"),
        ("t;y1\n0;1.234,5\n", "", "--decimal point or --decimal comma"),
        ("t,y1\n0,1\n", "--unknown 3", "--unknown has"),
        ("t,y1\n0,1\n", "--domain continuous", "--domain is for MAT"),
        ("t,y1\n0,1\n", "--struct rig", "--struct is for MAT"),
        ("t,y1\n0,1\n", "--noise none", "--noise is for MAT"),
    ] {
        let folder = Folder::new().with("m.json", TANK).with("log.csv", log);
        folder.run(&format!("estimate m.json log.csv {flags}")).expect(2, &[remedy]);
    }
}

#[test]
fn a_missing_column_gets_the_remedy_of_its_own_command() {
    let folder = Folder::new().with("m.json", TANK).with("log.csv", "t,y1\n0,1\n0.5,2\n");
    folder.run("simulate m.json --steps 2 --input file:log.csv").expect(2, &["with file:LOG.csv,COLUMN"]);
    folder
        .run("identify log.csv --unknown d --outputs y1 -o out.json")
        .expect(2, &["with --unknown, --inputs and --outputs"]);
}

#[test]
fn a_design_names_flags_when_it_is_made_and_when_it_is_read_again() {
    let remedy = ["a shorter --window or a higher --order"];
    let folder = Folder::new().with("m.json", TANK).with("log.csv", "t,y1\n0,1\n0.5,2\n");
    folder.run("design m.json --method polynomial -o design.json").expect(0, &remedy);
    folder.run("estimate design.json log.csv").expect(0, &remedy);
    folder.run("export design.json --lang c --name 2nd -o code").expect(2, &["--name is"]);
}

#[test]
fn a_hidden_fault_is_sent_to_the_analysis() {
    let twins = r#"{"time": "discrete", "A": 0.9, "G": [[1, 1]], "C": 1, "Q": 0.01, "R": 0.01}"#;
    let folder = Folder::new().with("m.json", twins).with("log.csv", "y1\n1\n2\n");
    folder.run("detect m.json log.csv --faults d1").expect(3, &["which `uie analyze --faults` names"]);
}
